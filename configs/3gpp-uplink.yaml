# One antenna to a planar base station at 7 GHz, on 3GPP's clusters with spherical waves and visible regions.
name: 3gpp-uplink
trials: 20
system:
  carrier_hz: 7 GHz
  bandwidth_hz: 20 MHz
  subcarriers: 16
  rx: {shape: [16, 32], rf_chains: 8, beams: 256}
  tx: {antennas: 1}
channel:
  model: cdl
  profile: C
  delay_spread_s: 50 ns
  near_field: umi
  non_stationary: true
  distance_m: [10, 50]
  elevation_deg: [-10, 10]
  unit_power: true    # the visible regions take power away, and this keeps the SNR as stated
estimators: [gridless, sbl, {method: p-somp, paths: 64}, ls, genie-lmmse]
sweep:
  snr_db: 0:10:20
  channel.profile: [C, D]
