"""Advice on the box, the grid and the time step of a case: what the command `check` prints.

The case's own grid may be too large for this machine, so it is never allocated. The advice comes
from small experiments on one rank:

    start.py       builds the initial state as a `Pilot`, on a grid that adapts to it (pilot.py)
    seeding.py     adds the case's noise
    rehearsal.py   runs the case from there, for as long as a few seconds allow
    excursion.py   estimates from the state's energy what the rest of the run may need
    features.py    finds the jumps and lattices in formulas, which a small grid would misread
    jumps.py       decides which of those jumps matter
    reach.py       finds how far a non-local term reaches

Their common currency is `Needs`: a box and the largest wavenumbers. advice.py combines those into
an `Advice`, wording.py puts that into words, and report.py adds the checks of preflight/. Read
needs.py first, and then advice.py.
"""
