# Every method that needs no genie, in the paper's setting at 10 dB and 10 to 20 m. Draw it with
#   xlsim plot results.h5 --kind tradeoff
name: baselines
trials: 200
estimators:
  - gridless
  - asagm-smr-omp
  - pe-omp
  - {method: pe-omp, label: "PE, refined + OMP", refine: true}
  - uomp
  - omp
  - {method: omp, label: "Polar OMP, rings", dictionary: rings}
  - far-field-omp
  - subarray-omp
  - {method: subarray-omp, label: "Subarray OMP, reduced", reduction: true}
  - ls
  - crb
