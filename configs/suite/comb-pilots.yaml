# As the bundled scenario comb, with fixed pilots.
seed: 2017
trials: 24
system:
  carrier_hz: 28 GHz
  bandwidth_hz: 61.44 MHz
  subcarriers: 128
  rx: {antennas: 128, rf_chains: 4, beams: 64}
  tx: {antennas: 1}
channel:
  distance_m: [5, 20]
  scatterer_distance_m: [5, 30]
pilots: {fixed: true, subcarriers: {every: 4}}
estimators:
  [gridless, sbl, p-sigw, p-somp, {method: gmm, rounds: 1, draws: 3000}, {method: lmmse, shrinkage: false, draws: 512}]
