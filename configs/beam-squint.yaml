# After Cui and Dai, "Near-Field Wideband Channel Estimation for Extremely Large-Scale MIMO" (arXiv 2212.08401).
# A reconstruction: the array and pilots of polar-uplink, on a band so wide that each subcarrier sees its own direction.
name: beam-squint
trials: 100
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
  scatterer_distance_m: same    # each path draws its own from distance_m
  unit_power: true
pilots:
  phase_bits: 1
  noise: after-combiner
estimators: [gridless, bpd, p-somp, far-field-somp, crb]
sweep:
  snr_db: 0:5:20
