# As the bundled scenario.
seed: 2003
trials: 16
channel:
  clusters: {rays: 20, spread_deg: 2}
  unit_power: true
estimators: [gridless, sbl, asagm-smr-omp, omp, genie-lmmse, {method: lmmse, draws: 256}]
