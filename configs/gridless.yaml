# The gridless estimator, the paper's method and the Cramér-Rao bound against SNR, in the paper's setting at 10 to 20 m.
name: gridless
trials: 200
estimators: [gridless, asagm-smr-omp, crb]
sweep:
  snr_db: -10:5:30
