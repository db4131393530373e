"""Finds the vortices of a field, and follows them through a run.

Read `holes.py` first: it says what counts as a vortex. A search has three steps:

    survey.py      reduces psi to its phase, and to whether there is any cloud
    crossings.py   finds the charged holes of every plane, and the zero of psi in each
    linking.py     joins those `Crossings` into points in 2D, and into lines in 3D

`tracking.py` then matches the vortices of successive snapshots. Until the last step, lengths are in
grid steps. One rank does all this, slab by slab, so nothing here communicates.
"""
