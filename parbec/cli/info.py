"""The command `info`, which describes an installation and tries its FFT library."""

import click

from parbec.cli.shared import say


@click.command()
def info() -> None:
    """Versions, the MPI library, whether HDF5 is parallel, and an FFT self-test."""
    from parbec.compiler.cache import cache_folder
    from parbec.fft.planned import self_test
    from parbec.parallel.collective import agreed, communicator
    from parbec.selftest.installation import installation

    comm = communicator(None)
    for name, value in installation(comm).items():
        say(f"{name}: {value}")
    say(f"cache: {cache_folder()}")

    # Every rank tries it, because another node may load another FFTW.
    with agreed(comm):
        error = self_test()
    say(f"FFT self-test: passed (error {error:.0e})")
