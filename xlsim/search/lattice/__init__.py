"""Polar codebooks for rows and columns, and pursuit across a band. Their grids differ from those of `line`."""
