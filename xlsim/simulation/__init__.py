"""One trial, the runner and its executors."""
