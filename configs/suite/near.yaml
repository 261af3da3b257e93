# Kim and Choi's setting, which is the default one.
seed: 2001
trials: 20
channel:
  distance_m: [10, 20]
estimators: [gridless, sbl, p-sigw, asagm-smr-omp, uomp, omp, far-field-omp, {method: lmmse, draws: 256}]
