"""Finding, fingerprinting and running users' own estimators."""
