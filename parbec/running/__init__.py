"""Runs a case into a folder, so that it can be stopped at any moment and resumed later.

A run may take many jobs of a batch queue. `launch` reads the case and locks the folder, and a `Job`
then does one turn at the run: it finds the ground state (ground.py), its modes (modes.py) or the
evolution in real time (evolution.py). The evolution is an ordinary `Simulation`, with the callbacks
of callbacks.py attached. A `Recorder` writes the results, and `StopConditions` says when to write
a checkpoint or to stop. scan.py runs a job for each value of a key, and expansion.py a free flight.

Read job.py first.
"""
