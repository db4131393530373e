"""The functions that a script calls, apart from those of real time, which are in simulation/.

Each checks a user's arguments, hands the work to a solver or an analysis, and gives the result as
a `State`, as arrays or as a small class: `ground_state` in ground.py, `modes` in modes.py,
`find_vortices` and `kinetic_spectrum` in analysis.py, and `open_run` in results.py.

Read ground.py first.
"""
