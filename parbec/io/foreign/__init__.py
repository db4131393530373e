"""Fields in other programs' files: HDF5, netCDF, NumPy, MATLAB, text and pictures.

Read `array.py` first. Its `ForeignArray` takes a `FileRequest`, which is what the case says of a
file, through four steps:

    formats.py    tells the format, whose reader lists the file's `Contents`
    choosing.py   finds the array that the user means
    axes.py       decides which of its axes is which, and finds their coordinates
    placing.py    decides where its points lie

`state.py` then makes an initial state of it, and `landscape.py` a function for formulas. A new
format is one function that returns `Contents`, and one branch in `formats.py`.

What is ambiguous is refused, with the key that settles it. Nothing is unpickled, and no file stays
open between calls.
"""
