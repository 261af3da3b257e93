# 3GPP's clusters from any direction, with spherical waves and visible regions.
seed: 2015
trials: 24
system:
  carrier_hz: 7 GHz
  bandwidth_hz: 20 MHz
  subcarriers: 8
  rx: {shape: [4, 32], rf_chains: 4, beams: 64}
  tx: {antennas: 1}
channel:
  model: cdl
  profile: C
  delay_spread_s: 50 ns
  near_field: umi
  non_stationary: true
  distance_m: [10, 50]
  elevation_deg: [-10, 10]
  unit_power: true
  nlos_paths: 24
pilots: {fixed: true}
estimators:
  - gridless
  - sbl
  - p-somp
  - {method: gmm, components: 16, rounds: 3, draws: 2000}
  - genie-lmmse
  - {method: lmmse, shrinkage: false, draws: 800}
