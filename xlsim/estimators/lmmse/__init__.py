"""Linear MMSE estimators: with a learned or a white covariance, and with the true rays."""
