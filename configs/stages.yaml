# What each stage contributes: the two line-of-sight stages crossed with the two scattered-path stages,
# and the grid search with and without Lu and Dai's gradient refinement.
name: stages
trials: 100
estimators:
  - asagm-smr-omp
  - asagm-omp
  - genie-pe-smr-omp
  - genie-pe-omp
  - {method: genie-pe-omp, label: "Genie-aided PE, refined + OMP", refine: true}
sweep:
  snr_db: -10:10:20
  channel.distance_m: [[10, 20], [90, 100]]
