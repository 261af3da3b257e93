# Kim and Choi, "Low-Complexity On-Grid Channel Estimation for Partially-Connected Hybrid XL-MIMO" (arXiv 2502.09929).
# Figure 5: NMSE against distance. The figure has a single panel; the "a" only keeps the names alike.
name: fig5a
trials: 200
snr_db: 10
system:
  carrier_hz: 60 GHz
  rx: {antennas: 128, rf_chains: 4, beams: 64}
  tx: {antennas: 128, rf_chains: 2, beams: 64}
channel:
  model: nuswm    # exact spherical wavefront, whatever the estimators assume
  kappa: 4        # line-of-sight power over scattered power
  nlos_paths: 3
estimators: [asagm-smr-omp, genie-pe-omp, uomp, omp, genie-ls]
sweep:
  channel.distance_m: [10, 20, 40, 60, 80, 100, 150, 200]
