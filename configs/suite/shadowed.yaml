# As the bundled scenario.
seed: 2005
trials: 20
channel:
  shadowing: {probability: 0.5, visible: [0.3, 0.8]}
  unit_power: true
estimators: [gridless, sbl, asagm-smr-omp, subarray-omp, {method: lmmse, draws: 256}]
