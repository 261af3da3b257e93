"""The estimator protocol, the registry and one module per method."""
