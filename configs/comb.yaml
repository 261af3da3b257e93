# An OFDM uplink with pilots on every fourth subcarrier. The error counts on all of them.
name: comb
trials: 100
system:
  carrier_hz: 28 GHz
  bandwidth_hz: 61.44 MHz
  subcarriers: 128    # 480 kHz apart
  rx: {antennas: 128, rf_chains: 4, beams: 64}
  tx: {antennas: 1}
channel:
  distance_m: [5, 20]
  scatterer_distance_m: [5, 30]    # no path is longer than 60 m, and this comb serves up to 146 m
pilots:
  subcarriers: {every: 4}
estimators: [gridless, sbl, p-sigw, p-somp, crb]
sweep:
  snr_db: -10:5:20
