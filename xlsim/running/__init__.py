"""A run: which trials to compute, where, and what becomes of their results."""
