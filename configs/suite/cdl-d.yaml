# The table's own angles, as in papers on learned estimators. A trained method knows them.
seed: 2007
trials: 24
system:
  carrier_hz: 28 GHz
  rx: {antennas: 64, rf_chains: 4, beams: 64}
  tx: {antennas: 16, rf_chains: 2, beams: 16}
channel:
  model: cdl
  profile: D
  azimuth_deg: 0
  elevation_deg: 0
  nlos_paths: 12
estimators: [gridless, sbl, omp, genie-lmmse, {method: lmmse, covariance: full, shrinkage: false, draws: 1500}]
