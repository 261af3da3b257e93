"""Reading and writing named arrays in NumPy, MATLAB and HDF5 files."""
