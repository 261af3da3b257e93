# An indoor uplink in which a quarter of the power is dense multipath: white over the antennas, but confined in delay.
name: dense
trials: 50
system:
  carrier_hz: 7 GHz
  bandwidth_hz: 100 MHz
  subcarriers: 32
  rx: {antennas: 64, rf_chains: 4, beams: 32}
  tx: {antennas: 1}
channel:
  distance_m: [3, 10]
  scatterer_distance_m: [3, 15]
  dense: {share: 0.25, delay_spread_s: 20 ns}
estimators: [gridless, sbl, ls, lmmse, genie-lmmse]
sweep:
  snr_db: -10:10:20
