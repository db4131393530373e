"""Real-time dynamics as a script sees them: a state, and the one loop that advances it.

A `State` is a wave function with its time. A `Simulation` steps a state, and after each step hands
a `Frame` to the callbacks that are due. The guards are such a callback, and so are the writers and
checkpoints of `parbec run`. Behind a simulation, a `LiveState` ties the state to its stepper.

Read simulation.py first, and then callbacks.py.
"""
