"""A process for each plug-in, Python or Octave, so that it shares nothing with the truth or with a rival."""
