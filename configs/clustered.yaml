# The paper's setting, with each of its three scatterers spread into a cluster of rays.
name: clustered
trials: 100
channel:
  clusters: {rays: 20, spread_deg: 2}
  unit_power: true
estimators: [gridless, asagm-smr-omp, subarray-omp, genie-ls]
sweep:
  snr_db: 0:10:30
