"""What `parbec verify` and `parbec info` find out about an installation.

Each check recomputes something that is known, and gives a `Verdict`. verify.py runs them all, and
is the file to read first. tables.py has the error tables of Bao and Wang's paper, properties.py its
conservation laws, and orders.py the order of every scheme. installation.py lists what parbec is
running on.
"""
