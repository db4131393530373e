"""jobs/pbs.sh with a stand-in for qsub that runs the job at once."""

import os
import subprocess
import sys

from tests.support import ROOT, table


def submit(here, **variables):
    (qsub := here / "qsub").write_text('#!/bin/sh\necho "$1" >> submitted\nexec bash "$1"\n')
    qsub.chmod(0o755)
    environment = {
        **os.environ,
        "PATH": f"{here}:{os.environ['PATH']}",
        "PBS_O_WORKDIR": str(here),
        "PARBEC_LAUNCHER": "env",
        "PARBEC_PYTHON": sys.executable,
        "SCRIPT": str(script := ROOT / "jobs/pbs.sh"),
        "WALLTIME": "0s",
        **variables,
    }
    status = subprocess.run([qsub, script], env=environment, timeout=120, check=False).returncode
    return status, len((here / "submitted").read_text().splitlines())


def test_it_resubmits_until_the_run_is_finished(here):
    (case := here / "case.toml").write_text(case.read_text().replace("end = 0.2", "end = 0.01"))
    assert submit(here) == (0, 2)
    assert table("runs/pbs")["t"][-1] == 0.01


def test_a_failure_ends_the_chain(here):
    assert submit(here, CASE="missing.toml") == (2, 1)
