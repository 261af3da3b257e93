"""The scenario schema, YAML reading, overrides and sweeps."""
