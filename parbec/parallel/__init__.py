"""How a grid is shared among MPI ranks, and how the ranks stay in step.

A `Decomposition` gives each rank a block of the grid that holds whole lines along y, and a `Field`
is a wave function stored that way. All work on a field is a `Sweep`: a list of steps that runs over
every line along one axis. `Pencils` bring those lines to the sweep a tile at a time, and for lines
along x or z that takes a `Transpose` among the ranks of a `Link`. Read decomposition.py first, and
then pencils.py. threads.py shares a rank's own work among its cores.

A function that is called collective must be called by every rank of the communicator, in the same
order, or the job hangs. A rank may have no lines at all along x or z, and its environment may
differ from that of the others. So whether a collective call is made must never depend on what one
rank holds or sees. collective.py has the tools with which ranks agree on such things.
"""
