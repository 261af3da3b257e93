# Each SNR has its own third of the receivers. The other ray-traced case scores none of them.
seed: 2009
trials: 24
system:
  carrier_hz: 15 GHz
  rx: {antennas: 128, rf_chains: 4, beams: 64}
  tx: {antennas: 16, rf_chains: 2, beams: 12}
channel:
  model: rays
  path: ../data/street_rays.npz
  reverse: true
  training_receivers: 0:137
  receivers: 139:228
  nlos_paths: 8
estimators: [gridless, sbl, p-sigw, omp, genie-lmmse, {method: lmmse, shrinkage: false}]
