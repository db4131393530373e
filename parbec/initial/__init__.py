"""Initial states that need no solver, and what can be imprinted on any state.

Everything here makes or changes a `Field`. Read states.py first: it has the Gaussian, the
Thomas-Fermi profile and states from formulas. populations.py says how the atoms are shared among
the components, imprint.py has the phase of a set of `Vortex` lines, and noise.py has random
numbers that do not depend on the number of ranks. For ground states, see parbec.stationary.
"""
