# Measured runtime against grid size, the counterpart of Table I in
# Kim and Choi, "Low-Complexity On-Grid Channel Estimation for Partially-Connected Hybrid XL-MIMO" (arXiv 2502.09929).
# Each polar dictionary has angle_grid × 7 atoms; the paper's has 256 × 7. Draw it with
#   xlsim plot results.h5 --kind runtime
name: complexity
trials: 100
estimators: [asagm-smr-omp, genie-pe-omp, uomp, omp]
sweep:
  estimators.*.angle_grid: [64, 128, 256, 512]    # * is every estimator with that option
  # Joint OMP skips atoms that cannot win. In strong noise few can be skipped, and its quadratic cost shows.
  snr_db: [-10, 10]
