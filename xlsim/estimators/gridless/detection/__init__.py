"""From a residual to its strongest peak, fitted as a path."""
