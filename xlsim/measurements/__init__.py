"""A user's own measurements, which go one way: `reading`, `describing`, `checking`, `estimating`, `writing`."""
