"""What acts on a distributed field: the terms of H, Fourier multipliers and interpolation.

contributions.py derives each term's part of H psi from its energy, and is the file to read first.
`Potential` (potential.py) sets up the pass over memory in which all terms are evaluated, with the
`Convolutions` that non-local terms need. `Dispersion` is the kinetic part. `Hamiltonian` and
`Linearised` put them together, for stationary states and for modes.
"""
