"""Lu and Dai's grid search for the line of sight."""
