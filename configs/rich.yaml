# The paper's arrays, with twelve clusters and no line of sight.
name: rich
trials: 100
channel:
  kappa: 0
  nlos_paths: 12
  clusters: {rays: 20, spread_deg: 2}
  unit_power: true
estimators: [gridless, sbl, omp, lmmse, genie-lmmse]
sweep:
  snr_db: 0:10:30
