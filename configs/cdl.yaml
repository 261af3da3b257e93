# 3GPP's CDL-D, which has a line of sight, and CDL-C, which has none (see data/README.md), with all beams.
name: cdl
trials: 100    # 10 for each matrix, with fresh pilots and noise
system:
  carrier_hz: 28 GHz
  rx: {antennas: 64, rf_chains: 4, beams: 64}
  tx: {antennas: 16, rf_chains: 2, beams: 16}
channel:
  model: file
  path: data/cdl.npz
  variable: cdl_d
  nlos_paths: 12    # how many paths the on-grid methods look for
estimators: [gridless, sbl, omp, lmmse]
sweep:
  snr_db: 0:10:30
  channel.variable: [cdl_d, cdl_c]
