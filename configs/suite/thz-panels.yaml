# As the bundled scenario, with fixed pilots.
seed: 2013
trials: 20
system:
  carrier_hz: 300 GHz
  rx: {shape: [16, 16], tiles: [2, 2], spacing_wavelengths: 0.5, tile_gap_wavelengths: 56, rf_chains: 4, beams: 512}
  tx: {antennas: 1}
channel:
  model: uswm
  distance_m: 30
  nlos_paths: 4
  scatterer_distance_m: [10, 25]
  gain_law: thz-reflection
  angle_law: polar
  elevation_deg: [-90, 90]
  scatterer_angle_deg: [-90, 90]
  unit_power: true
pilots: {fixed: true, phase_bits: 1}
estimators: [gridless, sbl, p-sigw, far-field-somp, {method: lmmse, draws: 2000}]
