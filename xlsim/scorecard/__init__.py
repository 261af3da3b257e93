"""The benchmark: a fixed suite of cases, and the scorecard that judges estimators on it."""
