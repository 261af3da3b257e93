"""A user's own measurements: read, describe, check, estimate, write."""
