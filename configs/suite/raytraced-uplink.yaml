# Each SNR has its own third of the receivers. The other ray-traced case scores none of them.
seed: 2018
trials: 20
system:
  carrier_hz: 15 GHz
  bandwidth_hz: 100 MHz
  subcarriers: 16
  rx: {shape: [8, 64], rf_chains: 8, beams: 128}
  tx: {antennas: 1}
channel:
  model: rays
  path: ../data/street_rays.npz
  reverse: true
  training_receivers: 0:137
  receivers: 229:297
  nlos_paths: 8
pilots: {fixed: true}
estimators: [gridless, sbl, p-sigw, p-somp, genie-lmmse, {method: lmmse, shrinkage: false}]
