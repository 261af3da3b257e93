# Six ray-traced street-canyon links (see data/README.md). Nothing in them comes from the paper's channel model.
name: raytraced
trials: 120    # 20 for each link, with fresh pilots and noise
channel:
  model: file
  path: data/street_canyon.npz
  nlos_paths: 5    # how many reflections the on-grid methods look for
estimators: [gridless, asagm-smr-omp, subarray-omp, omp]
sweep:
  snr_db: -10:10:20
