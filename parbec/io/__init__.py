"""Files: those that parbec writes, and in `foreign/` those of other programs.

A field is stored as a snapshot, an HDF5 file whose layout does not depend on the ranks. Read
`storing.py` first: it defines that format and writes it, and `Snapshot` reads it back. Checkpoints,
`modes.h5` and the density after a flight are snapshots with more or less in them. `RunFolder` knows
the names of a run's files, and `FolderLock` keeps a second job out of them. Underneath, `hdf5.py`
lets many ranks fill one file, and `files.py` sees to it that a file is either whole or absent.
"""
