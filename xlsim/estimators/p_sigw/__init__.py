"""P-SIGW: P-SOMP, and then gradient steps that take its paths off the grid."""
