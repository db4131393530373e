"""Takes numbers from a distributed field: the norm, the energies, the moments and the currents.

row.py says what a row of observables.csv holds, and is the file to read first. The `Meter`
(meter.py) takes the sums behind a row, with local_sums.py for those at each point and currents.py
for terms with the momentum. To add a column of your own, see parbec/observables/.
"""
