# As the bundled scenario.
seed: 2006
trials: 20
channel:
  calibration: {gain_db: 0.5, phase_deg: 5}
  unit_power: true
estimators: [gridless, sbl, asagm-smr-omp, {method: lmmse, draws: 256}]
