"""The equation: its grid, its terms and their coefficients. Nothing here knows of MPI or files.

A `Model` (model.py) holds the physics as the user states it. An `Equation` (equation.py) is that
model read and checked for a number of dimensions, and is what the solvers ask. Its parts are the
terms in terms/, whose coefficients are the `Parameter`s and `Profile`s of quantities.py. Read
terms/term.py first.
"""
