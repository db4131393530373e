"""Advances a wave function in real time, by splitting each step into exactly solvable substeps.

Read `schemes.py` first: a `Scheme` lists the substeps of a step, each a `Drift` (kinetic energy and
rotation) or a `Kick` (all that acts point by point). From the top down, the rest is:

    Stepper        stepper.py      keeps time, and splits a step where a term jumps
    events_of      lookahead.py    finds those jumps, in the samples of a `Drive` (drives.py)
    Replay         replay.py       takes many steps of a small grid in one compiled call
    Propagator     propagator.py   takes one step, with or without damping
    Damping        damping.py      finds mu for a damped step, and restores the norm
    SubstepQueue   merging.py      merges neighbouring substeps, and gathers them into passes
    CommutingQueue commuting.py    does the same, and better, where nothing rotates
    Passes         passes.py       makes one pass over the field's memory
    DriftAction    drifts.py       the compiled code of a drift
    KickAction     kicks.py        the compiled code of a kick
"""
