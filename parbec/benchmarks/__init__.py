"""What `parbec bench` measures: the time, the traffic and the memory of a step.

benchmark.py takes the measurements, and is the file to read first. It times a `Workload`, which is
a cloud that is being stepped, beside the plain FFTs of yardsticks.py. breakdown.py finds out where
the step's time goes, and table.py prints the result. twins.py has users' terms to compare with
the built-in ones.
"""
