"""Dictionaries, fast correlation, greedy pursuit and refinement. Knows no scenario."""
