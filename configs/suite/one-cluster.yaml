# The kind of channel on which Gaussian mixtures are published.
seed: 2014
trials: 60
system:
  rx: {antennas: 64, rf_chains: 4, beams: 32}
  tx: {antennas: 1}
channel:
  kappa: 0
  nlos_paths: 1
  clusters: {rays: 20, spread_deg: 2}
  unit_power: true
pilots: {fixed: true, noise: after-combiner}
estimators: [gridless, sbl, p-sigw, omp, gmm, genie-lmmse, {method: lmmse, shrinkage: false, draws: 1000}]
