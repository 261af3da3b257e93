"""One estimator on one observation, outside a run."""
