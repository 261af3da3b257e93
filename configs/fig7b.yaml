# Kim and Choi, "Low-Complexity On-Grid Channel Estimation for Partially-Connected Hybrid XL-MIMO" (arXiv 2502.09929).
# Figure 7(b): NMSE against training beams at 90 to 100 m. The rest is the paper's setting, which `xlsim info fig7b` prints.
name: fig7b
trials: 200
snr_db: 10
channel:
  distance_m: [90, 100]    # drawn uniformly in each trial
estimators: [asagm-smr-omp, genie-pe-omp, uomp, omp, genie-ls]
sweep:
  beams: [16, 32, 48, 64, 96, 128]    # at both ends
