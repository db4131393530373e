"""Batch queues and their file systems, with stand-ins for sbatch and srun."""

import errno
import os
import subprocess
import sys
import time

import pytest

from parbec.io import files
from parbec.parallel.launcher import slurm_plugin
from tests.support import ROOT, table

RUN = ("run", "case.toml", "--output", "run")
# Runs each task at once, from a copy and with an empty environment, as --export=NONE does.
SBATCH = """#!/bin/bash
echo "$*" >> submitted
[ -z "${ONLY_SUBMIT:-}" ] || exit 0
while [[ $1 == -* ]]; do [[ $1 != --array=* ]] || last=${1##*-}; shift; done
cp "$1" spooled
for task in $(seq 0 "$last"); do
  env -i PATH="$PWD:/usr/bin:/bin" HOME="$HOME" SLURM_ARRAY_TASK_ID=$task bash spooled "${@:2}"
done
"""
SRUN = """#!/bin/bash
[ "$1" != --mpi=list ] || { cat plugins >&2; exit; }
while [[ $1 == -* ]]; do echo "$1" >> options; shift; done
exec "$@"
"""


@pytest.fixture
def sweep(here):
    for name, text in (("sbatch", SBATCH), ("srun", SRUN)):
        (here / name).write_text(text)
        (here / name).chmod(0o755)

    def call(*arguments, plugins="none pmi2 pmix", **variables):
        (here / "plugins").write_text(plugins)
        path = f"{here}:{os.environ['PATH']}"
        environment = {**os.environ, "PATH": path, "PARBEC_PYTHON": sys.executable, **variables}
        command = [ROOT / "jobs/sweep.sh", "run", "case.toml", "out", *arguments]
        return subprocess.run(command, env=environment, timeout=120, check=False).returncode

    return call


@pytest.mark.parametrize(("plugins", "chosen"), [("none pmi2 pmix", 1), ("none cray_shasta", 0)])
def test_a_sweep_needs_no_exported_variable_nor_a_missing_plugin(sweep, here, plugins, chosen):
    assert sweep("time.end", "0.01", "--", "--export=NONE", plugins=plugins) == 0
    assert (
        len((here / "submitted").read_text().splitlines()) == 1 and table("out/0")["t"][-1] == 0.01
    )
    assert (here / "options").read_text().count("--mpi=") == chosen
    assert "--wait=60" in (here / "options").read_text()  # or a killed rank hangs the job


@pytest.mark.parametrize(("options", "status"), [([], 0), (["-n", "8"], 0), (["--ntasks=6"], 2)])
def test_a_sweep_is_checked_for_the_ranks_of_its_jobs(sweep, here, options, status):
    with (here / "case.toml").open("a") as case:
        case.write("[parallel]\nprocess_grid = [8]\n")
    assert sweep("model.beta", "3", "--", *options, ONLY_SUBMIT="1") == status


def test_a_queued_case_is_not_held_to_this_machines_memory(cli, monkeypatch):
    monkeypatch.setattr("parbec.parallel.memory._memory_limit", lambda: 1000)
    assert cli("check", "case.toml").status == 2
    assert cli("check", "case.toml", "--queued").status == 0


def test_an_interactive_slurm_shell_is_no_failed_launch(cli, monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    assert cli("check", "case.toml").status == 0 and cli(*RUN).status == 2
    monkeypatch.setenv("SLURM_PTY_PORT", "40001")
    assert cli(*RUN).status == 0
    monkeypatch.setenv("SLURM_PROCID", "3")
    assert "MPI sees 1" in cli(*RUN, "--overwrite").err


def test_the_plugin_that_failed_is_not_recommended(cli, monkeypatch):
    libraries = ["Open MPI v4.1.4", "Intel(R) MPI Library 2021", "MPI VERSION : CRAY MPICH 8.1"]
    assert list(map(slurm_plugin, libraries)) == ["pmix", "pmi2", "cray_shasta"]
    monkeypatch.setattr("parbec.parallel.launcher.mpi_library", lambda: libraries[0])
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    assert "pmix" in cli(*RUN).err
    monkeypatch.setenv("SLURM_MPI_TYPE", "pmix_v4")
    assert "pmix" not in (message := cli(*RUN).err) and "--mpi=list" in message


def test_a_stale_deadline_is_ignored_aloud(cli, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) - 600))
    result = cli(*RUN)
    assert result.status == 0 and "stale" in result.out


def test_the_log_says_how_a_walltime_was_read(cli):
    result = cli(*RUN, "--walltime", "45:30")
    assert "time limit: 45 min 30 s" in result.out and not result.err
    assert "to sbatch it means minutes" in cli(*RUN, "--overwrite", "--walltime", "120").err


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_quota_is_found_before_the_run(cli, here, monkeypatch, command):
    monkeypatch.setattr(files, "_allocate", lambda _, size: errno.EDQUOT * (size > 10**6))
    result = cli(command, "case.toml", settings=["output.snapshot_every=0.005"])
    assert result.status == 2 and "quota" in result.err and len(list(here.iterdir())) == 1


def test_what_a_killed_job_left_half_written_is_removed(cli, here):
    cli(*RUN, "--walltime", "0s")
    names = [
        "checkpoint.h5.partial",
        "checkpoint.h5.0a1b.partial",
        "snapshots/000001.h5.ff.partial",
    ]
    for name in [*names, "mine.partial"]:
        (here / "run" / name).touch()
    assert cli(*RUN, "--resume").status == 0
    assert [path.name for path in here.rglob("*.partial")] == ["mine.partial"]


def test_cores_are_counted_without_an_affinity_call(here):
    (here / "sitecustomize.py").write_text("import os\ndel os.sched_getaffinity")
    script = f'source "{ROOT}/jobs/common.sh"; python="{sys.executable}"; core_count'
    environment = {**os.environ, "PYTHONPATH": str(here)}
    assert (
        1 <= int(subprocess.check_output(["bash", "-c", script], env=environment)) <= os.cpu_count()
    )


def test_an_end_of_file_does_not_end_a_run_in_silence(cli, monkeypatch):
    def fail(*_):
        raise EOFError("ran out of input")

    monkeypatch.setattr("parbec.running.launch.load_case", fail)
    result = cli(*RUN)
    assert result.status == 1 and "ran out of input" in result.err
