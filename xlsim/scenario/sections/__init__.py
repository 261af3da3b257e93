"""The sections of a scenario, one to a module."""
