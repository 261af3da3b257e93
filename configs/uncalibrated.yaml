# The paper's setting, with an unknown error of gain and phase at every antenna.
name: uncalibrated
trials: 100
channel:
  calibration: {gain_db: 0.5, phase_deg: 5}
  unit_power: true
estimators: [gridless, sbl, asagm-smr-omp, subarray-omp, crb]
sweep:
  snr_db: 0:10:30
