# Kim and Choi, "Low-Complexity On-Grid Channel Estimation for Partially-Connected Hybrid XL-MIMO" (arXiv 2502.09929).
# Figure 6(b): NMSE against SNR at 90 to 100 m. The rest is the paper's setting, which `xlsim info fig6b` prints.
name: fig6b
trials: 200
channel:
  distance_m: [90, 100]    # drawn uniformly in each trial
estimators: [asagm-smr-omp, genie-pe-omp, uomp, omp, genie-ls]
sweep:
  snr_db: -10:5:20
