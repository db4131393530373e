"""What is checked before a job starts, so that a mistake costs seconds and not a place in a queue.

Nothing here allocates a field, so a case for a thousand ranks can be checked on a laptop. Nothing
communicates either: a job calls these functions on one rank, and shares the outcome.

    plan.py        a `Plan`: the process grid, and the memory, disk and traffic that a job takes
    spot_check.py  evaluates the case's formulas at a few places and times
    limits.py      refuses a plan that this machine has no room for
    describing.py  the case and its plan in a few lines

Read plan.py first. Whether the grid and the time step are good enough is the subject of advice/.
"""
