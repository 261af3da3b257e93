"""Sparse Bayesian learning on an oversampled beamspace."""
