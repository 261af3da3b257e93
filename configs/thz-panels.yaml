# Yu et al., "An Adaptive and Robust Deep Learning Framework for THz Ultra-Massive MIMO Channel Estimation"
# (arXiv 2211.15939), with the settings of their released generator. It spaces elements λ/5 apart, though its comment
# says λ/2; for that, add --set system.rx.spacing_wavelengths=0.2.
name: thz-panels
trials: 200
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
  angle_law: polar    # the next two are angles from the normal, at any azimuth
  elevation_deg: [-90, 90]
  scatterer_angle_deg: [-90, 90]
  unit_power: true
pilots:
  phase_bits: 1
estimators: [gridless, p-sigw, far-field-somp, crb]    # p-somp would have no ring here, and equal far-field-somp
sweep:
  snr_db: 0:10:20
