# Kim and Choi, "Low-Complexity On-Grid Channel Estimation for Partially-Connected Hybrid XL-MIMO" (arXiv 2502.09929).
# Figure 6(a): NMSE against SNR at 10 to 20 m. The rest is the paper's setting, which `xlsim info fig6a` prints.
name: fig6a
trials: 200
channel:
  distance_m: [10, 20]    # drawn uniformly in each trial
estimators: [asagm-smr-omp, genie-pe-omp, uomp, omp, genie-ls]
sweep:
  snr_db: -10:5:20
