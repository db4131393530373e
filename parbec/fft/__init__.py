"""Fourier transforms along the lines of a tile, written with the compiler.

A time step never needs a spectrum for its own sake. It transforms, multiplies and transforms back.
`Transform.filter` does those three in one go, while the tile is in the processor's cache, and never
sorts the spectrum. That is why parbec has an FFT of its own.

Read transform.py first: it explains the method, and plans the stages. butterflies.py writes the
code of a stage, with the small transforms of dft.py. Lengths with a large prime factor take the
route of chirp.py, and folded.py deals the one line of a 1D grid out among the lanes. planned.py has
the plans of FFTW, against which these transforms are timed.
"""
