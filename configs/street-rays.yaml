# Uplinks from users in a street to a planar array, built from paths traced between single antennas (see data/README.md).
name: street-rays
trials: 50
system:
  carrier_hz: 15 GHz
  bandwidth_hz: 100 MHz
  subcarriers: 16
  rx: {shape: [8, 64], rf_chains: 8, beams: 128}
  tx: {antennas: 1}
channel:
  model: rays
  path: data/street_rays.npz    # 300 users in random order
  receivers: 139:end    # no path reaches number 138
  reverse: true    # the base station sent in the trace, and receives here
estimators: [gridless, p-sigw, p-somp, far-field-somp, genie-ls]
sweep:
  snr_db: 0:10:20
