"""Figures sized for an IEEE column, drawn without a display."""
