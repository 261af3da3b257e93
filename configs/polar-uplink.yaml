# Cui and Dai, "Channel Estimation for Extremely Large-Scale MIMO: Far-Field or Near-Field?" (arXiv 2108.07581),
# with the settings of their released code: NMSE against the distance of six paths.
name: polar-uplink
trials: 200
snr_db: 10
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
  scatterer_distance_m: same    # every path is at distance_m
  unit_power: true
pilots:
  phase_bits: 1    # ±1/16
  noise: after-combiner
estimators:
  - gridless
  - p-sigw
  - p-somp
  - far-field-somp
  - {method: genie-ls, per_subcarrier: true}    # the published oracle, which does not know the delays
  - crb
sweep:
  channel.distance_m: [5, 10, 20, 40, 60, 120]
