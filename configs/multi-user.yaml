# What ignoring the near field costs. The users share a bearing, so only their distances tell them apart.
# After the run, `xlsim plot --kind sum-rate` shows what zero forcing achieves with each method's estimates.
name: multi-user
trials: 30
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
estimators:
  - gridless
  - p-somp
  - far-field-somp    # the same pursuit, with plane waves
  - ls
sweep:
  snr_db: [0, 10, 20, 30]
