"""Newtonised orthogonal matching pursuit over wavefronts: detect a path, refine all, let the data choose models."""
