"""Factors that vary along an array or the band: shadows, gain errors and the band's response."""
