# The paper's setting, with paths that may reach only part of each array.
name: shadowed
trials: 100
channel:
  shadowing: {probability: 0.5, visible: [0.3, 0.8]}
  unit_power: true
estimators: [gridless, sbl, asagm-smr-omp, subarray-omp, crb]
sweep:
  snr_db: 0:10:30
