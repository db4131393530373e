"""Arithmetic that is written as for NumPy, and recorded so that it can be compiled.

A term of the equation is ordinary Python, such as `beta * rho + np.cos(x - t)`. It is called once,
with an `Expression` in place of each array. What comes back is a graph of the operations, which
`parbec.compiler` turns into machine code. A `ComplexExpression` is a pair of such graphs, and a
`RuntimeParameter` is a number in them that may change from one step to the next.

Read recording.py first. kinds.py lists the operations that a graph may hold, and rewrites.py and
complex_functions.py express the other NumPy functions through those. Nothing here knows of the
compiler.
"""
