"""Arrays that other programs wrote: .npy, .npz, MATLAB .mat and HDF5. Nothing is unpickled."""
