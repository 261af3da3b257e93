# Four users on one bearing, whom only their distances tell apart.
seed: 2020
trials: 16
users: 4
same_bearing: true
system:
  carrier_hz: 28 GHz
  bandwidth_hz: 100 MHz
  subcarriers: 8
  rx: {antennas: 256, rf_chains: 4, beams: 64, connection: full}
  tx: {antennas: 1}
channel:
  distance_m: [4, 30]
  kappa: 20 dB
  nlos_paths: 2
pilots: {fixed: true}
estimators:
  [gridless, sbl, p-sigw, p-somp, far-field-somp, {method: gmm, components: 64, rounds: 2}, {method: lmmse, draws: 500}]
