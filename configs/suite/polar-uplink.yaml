# As the bundled scenario at 10 m, with fixed pilots.
seed: 2011
trials: 30
system:
  carrier_hz: 100 GHz
  bandwidth_hz: 100 MHz
  subcarriers: 4
  rx: {antennas: 256, rf_chains: 4, beams: 128, connection: full}
  tx: {antennas: 1}
channel:
  model: uswm
  kappa: 0
  nlos_paths: 6
  scatterer_model: spherical
  distance_m: 10
  scatterer_distance_m: same
  unit_power: true
pilots: {fixed: true, phase_bits: 1, noise: after-combiner}
estimators: [gridless, sbl, p-sigw, p-somp, far-field-somp, {method: lmmse, draws: 1000}]
