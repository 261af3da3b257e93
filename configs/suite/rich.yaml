# As the bundled scenario.
seed: 2004
trials: 16
channel:
  kappa: 0
  nlos_paths: 12
  clusters: {rays: 20, spread_deg: 2}
  unit_power: true
estimators: [gridless, sbl, subarray-omp, genie-lmmse, {method: lmmse, draws: 128}]
