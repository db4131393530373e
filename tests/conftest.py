"""Fixtures, and the rules that keep MPI tests from hanging or from being skipped unseen."""

import os
import sys

import pytest
from hypothesis import settings

from parbec.cli.main import main

pytest.register_assert_rewrite("tests.support", "tests.own_terms")

from tests.support import CASE, Result  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--ranks", type=int, help="fail unless MPI tests ran on this many ranks")


def world():
    # Not at the top: pytest-xdist's workers would inherit a started MPI's environment.
    from mpi4py import MPI

    return MPI.COMM_WORLD


def pytest_runtest_logreport(report):
    if report.failed and world().size > 1:
        print(f"\n{report.nodeid} failed:\n{report.longreprtext}", file=sys.__stderr__, flush=True)
        world().Abort(1)


def pytest_sessionfinish(session):
    expected = session.config.getoption("--ranks")
    outcomes = session.config.pluginmanager.get_plugin("terminalreporter").stats
    if expected and (world().size != expected or "skipped" in outcomes or "passed" not in outcomes):
        print(f"\nthe MPI tests did not all run on {expected} ranks", file=sys.__stderr__)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder but for case.toml, a small asymmetric 2D case."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SLURM_JOB_END_TIME", raising=False)
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path


@pytest.fixture
def cli(here, capsys, monkeypatch):
    """Runs the command line in this process."""
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")

    def call(*arguments, settings=()):
        changes = [word for setting in settings for word in ("--set", setting)]
        monkeypatch.setattr(sys, "argv", ["parbec", *map(os.fspath, arguments), *changes])
        with pytest.raises(SystemExit) as stop:
            main()
        return Result(stop.value.code, *capsys.readouterr())

    return call
