# As the bundled scenario localisation, with fixed pilots.
seed: 2019
trials: 40
system:
  carrier_hz: 28 GHz
  bandwidth_hz: 100 MHz
  subcarriers: 32
  rx: {antennas: 256, rf_chains: 4, beams: 64, connection: full}
  tx: {antennas: 1}
channel:
  distance_m: [5, 20]
  scatterer_distance_m: [5, 40]
pilots: {fixed: true}
estimators: [gridless, music, p-sigw, p-somp]
