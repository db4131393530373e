"""Fields in other programs' files: NumPy, MATLAB, HDF5, text and pictures. Nothing is unpickled."""
