"""Drawing trials: for runs, for training, and into files. It is not called trials, as `xlsim.trials` is a function."""
