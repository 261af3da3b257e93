"""The gridless estimator. Start reading at `solver`, which has its steps in order, then at `paths.pursuit`."""
