# As the bundled scenario dense, with fixed pilots.
seed: 2016
trials: 24
system:
  carrier_hz: 7 GHz
  bandwidth_hz: 100 MHz
  subcarriers: 32
  rx: {antennas: 64, rf_chains: 4, beams: 32}
  tx: {antennas: 1}
channel:
  distance_m: [3, 10]
  scatterer_distance_m: [3, 15]
  dense: {share: 0.25, delay_spread_s: 20 ns}
pilots: {fixed: true}
estimators: [gridless, sbl, p-sigw, {method: gmm, draws: 1500}, genie-lmmse, {method: lmmse, draws: 500}]
