"""Polar dictionaries for uniform lines, and pursuit over pairs of their atoms."""
