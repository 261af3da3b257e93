# Kim and Choi's setting, from further away.
seed: 2002
trials: 20
channel:
  distance_m: [90, 100]
estimators: [gridless, sbl, asagm-smr-omp, omp, far-field-omp, {method: lmmse, draws: 256}]
