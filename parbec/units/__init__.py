"""Laboratory units, and how they become the dimensionless numbers that the solver takes.

scales.py has the `Dimension` of a quantity and the `Scales` of a case; read it first. names.py
lists the units that may be written, and species.py the atoms. display.py turns results back into
laboratory units for messages and plots.

The other files serve one formula with units. scanning.py finds each `NumberWithUnit` (quantity.py)
in its text, and dimensions.py checks that they fit together. It also decides where a value in Hz
already includes its 2 pi: hertz.py has the rules, and factors.py finds pi however it is spelt.
parbec/cases/rewriting.py puts these steps together.
"""
