"""Shi et al.'s unified OMP."""
