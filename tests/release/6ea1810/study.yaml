trials: 3
rate_streams: 1
system:
  bandwidth_hz: 1 GHz
  subcarriers: 3
  rx: {shape: [2, 4], rf_chains: 2, beams: 8}
  tx: {antennas: 4, rf_chains: 1, beams: 4}
channel:
  shadowing: {probability: 0.5}
estimators: [mine.py:mine, p-somp, gridless, crb]
sweep:
  snr_db: [0, 10]
