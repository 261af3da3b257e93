"""The HDF5 store, statistics, export and plots."""
