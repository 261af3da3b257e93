# Where is the user? One array finds its direction, and its distance from the curvature of the wavefront.
# After the run, `xlsim report` and `xlsim plot --kind position` show the errors beside their bound.
name: localisation
trials: 60
system:
  carrier_hz: 28 GHz
  bandwidth_hz: 100 MHz
  subcarriers: 32
  rx: {antennas: 256, rf_chains: 4, beams: 64, connection: full}
  tx: {antennas: 1}
channel:
  distance_m: [5, 20]
  scatterer_distance_m: [5, 40]
estimators: [gridless, music, p-sigw, p-somp, crb]
sweep:
  snr_db: [-10, 0, 10, 20]
