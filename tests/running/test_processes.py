"""Whole jobs under mpirun: failures, signals and kills. Every wait has a time limit."""

import os
import random
import signal
import time

import psutil
import pytest

import parbec
from tests.support import (
    LONG,
    assert_same_run,
    contents,
    finish,
    kill,
    launched,
    started,
    table,
    wait_for,
)

RESUME = ("run", "case.toml", "--output", "run", "--resume")
KILLS = int(os.environ.get("PARBEC_TEST_KILLS", "4"))


def with_patch(patch):
    return f"from mpi4py import MPI\n{patch}\nfrom parbec.cli.main import main\nmain()"


def rows_written(here):
    path = here / "run/observables.csv"
    return path.read_text().count("\n") - 1 if path.exists() else 0


def test_bad_input_gives_one_message_and_status_2(here):
    result = launched(*RESUME, ranks=3, settings=["model.potential=1/(x - 9 + 2*17/64)"])
    assert result.status == 2
    assert result.err.count("model.potential is not finite at x = 8.46875") == 1
    assert "Traceback" not in result.err


@pytest.mark.parametrize(
    "place",
    ["parbec.stepping.stepper.Stepper.stride", "parbec.io.hdf5.total"],
    ids=["in a step", "in a collective write"],
)
def test_an_exception_on_one_rank_ends_the_job(here, place):
    patch = f"""from unittest import mock
if MPI.COMM_WORLD.rank == 1:
    mock.patch("{place}", side_effect=OSError("only here")).start()"""
    result = launched(*RESUME, ranks=2, script=with_patch(patch))
    assert result.status == 1 and "only here" in result.err


def test_an_expected_error_on_one_rank_alone_ends_the_job(here):
    patch = """from unittest import mock
import parbec.cli.main
parbec.cli.main._PATIENCE_SECONDS = 1
if MPI.COMM_WORLD.rank == 1:
    error = parbec.InputError("only here")
    mock.patch("parbec.stepping.stepper.Stepper.stride", side_effect=error).start()"""
    result = launched(*RESUME, ranks=2, script=with_patch(patch))
    assert result.status == 2 and "rank 1: only here" in result.err


def test_an_exception_in_a_users_script_ends_the_job(here):
    script = """import parbec
model = parbec.Model(potential=lambda x, y, t: 1/0 if t > 0.02 and x.min() >= 0 else x)
state = parbec.State.gaussian(model, parbec.Grid((16, 12), [(-4, 4)] * 2))
parbec.Simulation(model, state, 0.01).advance(1)"""
    result = launched(ranks=2, script=script)
    assert result.status == 1 and "ZeroDivisionError" in result.err


def test_an_exception_in_a_callback_on_one_rank_ends_the_job(here):
    script = """import parbec
from mpi4py import MPI
def callback(frame):
    print(1 / (MPI.COMM_WORLD.rank - 1))
    frame.observables()  # where the other ranks wait
model = parbec.Model()
state = parbec.State.gaussian(model, parbec.Grid((16, 12), [(-4, 4)] * 2))
with parbec.Simulation(model, state, 0.01) as simulation:
    simulation.attach(callback)
    simulation.advance(1)"""
    result = launched(ranks=3, script=script)
    assert result.status == 1 and "ZeroDivisionError" in result.err


@pytest.mark.parametrize(
    ("ranks", "limit", "name"), [(2, 30_000, "000001.h5"), (1, 1000, "observables.csv")]
)
def test_a_full_disk_leaves_earlier_output_whole(cli, ranks, limit, name):
    patch = f"""import resource
from parbec.running.record import Recorder
write = Recorder.snapshot
def then_fill_the_disk(*arguments):
    write(*arguments)
    resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))
Recorder.snapshot = then_fill_the_disk"""
    result = launched(*RESUME, ranks=ranks, script=with_patch(patch))
    assert result.status == 1 and name in result.err and "Traceback" not in result.err
    assert len(table("run")) >= 2 and parbec.State.load("run/snapshots/000000.h5").t == 0
    assert not [path for path in contents("run") if path.suffix == ".partial"]
    assert cli(*RESUME).status == cli("run", "case.toml", "--output", "unbroken").status == 0
    assert_same_run("run", "unbroken")


@pytest.mark.parametrize(
    ("number", "ranks", "target"),
    [
        (signal.SIGUSR1, 2, "launcher"),
        (signal.SIGTERM, 2, "last rank"),
        (signal.SIGINT, 1, "launcher"),
    ],
)
def test_a_signal_gives_a_checkpoint_and_status_75(cli, here, number, ranks, target):
    with started(
        *RESUME, ranks=ranks, settings=["time.end=1e4", "output.snapshot_every=1e4"]
    ) as job:
        wait_for(lambda: rows_written(here) > 2, job)
        if number == signal.SIGINT:
            assert "in use by another running job" in cli(*RESUME).err
        receiver = psutil.Process(job.pid)
        if target == "last rank":
            receiver = receiver.children(recursive=True)[-1]
        receiver.send_signal(number)
        result = finish(job)
    assert result.status == 75 and f"stopped by {number.name}" in result.out
    assert parbec.State.load("run/checkpoint.h5").t >= table("run")["t"][-1] > 0


@pytest.mark.timeout(120 + 30 * KILLS)
def test_killed_at_random_moments_and_resumed_on_other_ranks(cli, here):
    chance = random.Random(1)
    settings = [*LONG, f"time.end={2 * KILLS}", "output.snapshot_every=0.25"]
    cli("run", "case.toml", "--output", "unbroken", settings=settings)
    settings.append("output.checkpoint_every=0.03s")
    mid_write = 0
    for turn in range(KILLS):
        target = max(rows_written(here), 3 * turn) + chance.randint(1, 2)
        with started(*RESUME, ranks=1 + turn % 3, settings=settings) as job:
            wait_for(lambda target=target: rows_written(here) >= target, job)
            time.sleep(chance.uniform(0, 0.05))
            if turn % 2:
                wait_for(
                    lambda: any((here / "run").glob(chance.choice(["*", "*/*"]) + ".partial")), job
                )
            kill(job)
        mid_write += any((here / "run").rglob("*.partial"))
    assert mid_write
    assert launched(*RESUME, ranks=2, settings=settings).status == 0
    assert_same_run("run", "unbroken")


COUNTING = """import parbec.compiler.machine_code as compiler
real = compiler.machine_code_of
compiler.machine_code_of = lambda *given: print("one kernel", flush=True) or real(*given)"""


def test_each_kernel_is_compiled_once_with_a_word_why_and_again_only_if_damaged(here):
    def compilations(ranks):
        arguments = "run", "case.toml", "--output", "run", "--overwrite"
        cache = {"PARBEC_CACHE_DIR": str(here / "cache")}
        result = launched(*arguments, ranks=ranks, env=cache, script=with_patch(COUNTING))
        assert result.status == 0 and not result.err
        return result.out.count("one kernel"), result.out.count("compiling code")

    first, kernels = compilations(3), sorted((here / "cache/kernels").glob("k*"))
    energies = table("run")["energy"]
    assert first == (len(kernels), 1) and len(kernels) > 5
    assert compilations(3) == (0, 0)
    kernels[0].write_bytes(b"")
    kernels[1].write_bytes(kernels[1].read_bytes()[:-9])
    kernels[2].write_bytes(kernels[3].read_bytes())
    assert compilations(3)[0] == 3 and (table("run")["energy"] == energies).all()


def test_a_cache_that_cannot_be_written_costs_only_time(here):
    (here / "cache").mkdir()
    (here / "cache/kernels").touch()
    result = launched(*RESUME, env={"PARBEC_CACHE_DIR": str(here / "cache")})
    assert result.status == 0 and not result.err
