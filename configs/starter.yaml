# An xlsim scenario. Every key is optional, and the values here are the defaults: the paper's setting.
# Check it with `xlsim info FILE`, and run it with `xlsim run FILE`.
seed: 1
trials: 200
snr_db: 10                # 1 / noise variance at each antenna
system:
  carrier_hz: 60 GHz
  # bandwidth_hz: 400 MHz   # a wideband link needs both of these
  # subcarriers: 16
  rx: {antennas: 128, rf_chains: 4, beams: 64}    # RF chains must divide antennas and beams
  tx: {antennas: 128, rf_chains: 2, beams: 64}
  # In place of either line above:
  # rx: {shape: [16, 16], beams: 128}             # a planar array; tiles: [2, 2] repeats it
  # rx: {antennas: 256, spacing_wavelengths: 0.4, connection: full}
  # rx: {positions: layout.npy}                   # any geometry, in metres
  # tx: {antennas: 1}                             # a single-antenna user
channel:
  model: nuswm            # nuswm, uswm, parabolic or sopm; or file, with path: my_channels.mat
  distance_m: [10, 20]    # a number, or a range to draw from
  kappa: 4                # line-of-sight power over scattered power; 0 and inf work
  nlos_paths: 3
  # clusters: {rays: 20, spread_deg: 2}           # each scatterer becomes many rays
  # shadowing: {probability: 0.5}                 # paths that reach only part of an array
  # calibration: {gain_db: 0.5, phase_deg: 5}     # unknown errors at each antenna
pilots:
  design: random          # or orthogonal
  # noise: per-slot       # as hardware makes it; or after-combiner. The default is shared
estimators:               # `xlsim estimators` lists them, with their options
  - gridless
  - asagm-smr-omp
  - crb
  # - {method: asagm-smr-omp, label: coarse, xi_grid: 320}
  # - my_file.py:my_estimator
# sweep:                  # any dotted key; several give their product
#   snr_db: -10:5:20
# stop: {within_db: 0.2}  # end a point once every 95% interval is this tight
# rate_streams: 2         # also record the achievable rate
