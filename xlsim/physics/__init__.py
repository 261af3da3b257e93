"""Arrays, wavefronts, channel draws, pilots, observations, validity distances and the bound."""
