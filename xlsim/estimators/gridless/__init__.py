"""The gridless estimator. Start reading at `method`, then `pursuit`."""
