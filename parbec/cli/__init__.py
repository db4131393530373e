"""The command line: a thin layer of `click` commands over the library.

Each file holds one command, or a family of them. A command imports the library only when it is
called, so that `parbec --help` and the light commands start at once, without MPI or the compiler.
It returns its exit status, or raises a `ParbecError` for `main` to report.

Read main.py first. It lists the commands, and turns their outcome into an exit status.
"""
