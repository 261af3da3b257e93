# The paper's setting, with each of its three scatterers spread into a cluster of rays.
name: clustered
trials: 100
channel:
  clusters: {rays: 20, spread_deg: 2}
  unit_power: true
estimators: [gridless, sbl, asagm-smr-omp, subarray-omp, lmmse, genie-lmmse]
sweep:
  snr_db: 0:10:30
