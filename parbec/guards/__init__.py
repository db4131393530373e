"""Signs that the numbers of a run or a ground state are not to be trusted.

`Guards` looks at each measurement and returns warnings, each of them once. Read `guards.py` first.
`endless.py` decides along which axes the box has no edge, so that atoms may be there.
`resolution.py` warns of formulas that vary between the grid's points, which `survey.py` finds on
the lines that `lines.py` chooses. It alone communicates, to learn the density in those cells. The
other guards work from sums that all ranks share.
"""
