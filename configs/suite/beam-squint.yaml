# As the bundled scenario, with fixed pilots.
seed: 2012
trials: 16
system:
  carrier_hz: 100 GHz
  bandwidth_hz: 10 GHz
  subcarriers: 64
  rx: {antennas: 256, rf_chains: 4, beams: 128, connection: full}
  tx: {antennas: 1}
channel:
  model: uswm
  kappa: 0
  nlos_paths: 6
  scatterer_model: spherical
  distance_m: [10, 30]
  scatterer_distance_m: same
  unit_power: true
pilots: {fixed: true, phase_bits: 1, noise: after-combiner}
estimators: [gridless, sbl, {method: bpd, min_distance_m: 8}, p-somp, {method: lmmse, draws: 128}]
