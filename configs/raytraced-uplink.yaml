# Twelve ray-traced wideband uplinks to a planar array (see data/README.md). Every second one has diffuse scattering.
name: raytraced-uplink
trials: 48    # 4 for each link, with fresh pilots and noise
system:
  carrier_hz: 15 GHz
  bandwidth_hz: 400 MHz
  subcarriers: 32
  rx: {shape: [16, 64], rf_chains: 8, beams: 256}
  tx: {antennas: 1}
channel:
  model: file
  path: data/uplink.npz
  axes: [trial, rx, tx, subcarrier]
estimators:
  - gridless
  - {method: p-sigw, paths: 32}
  - {method: p-somp, paths: 32}
  - {method: far-field-somp, paths: 32}
sweep:
  snr_db: 0:10:20
