"""The formulas that users write in case files, such as "2*exp(-x^2) * sin(t)".

A `Formula` is parsed once and can then be evaluated on numbers, on NumPy's arrays, or on the
recorded expressions from which loops are compiled. A user's text is never run as code: a formula
can only apply the `Operation`s that operations.py lists. Formulas here are dimensionless, because
units and named constants have already been replaced by numbers (see parbec.units).

Read formula.py first.
"""
