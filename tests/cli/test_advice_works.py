"""A command takes the path that a user is likely to give, or its advice works when followed."""

import re
import shlex

import numpy as np
import pytest

import parbec
from tests.support import CASE, VOLUME, lopsided, stored

RUN = ("run", "case.toml", "--output", "run")


def test_a_run_folder_stands_for_its_last_snapshot(cli, capsys):
    cli(*RUN)
    last = "run/snapshots/000002.h5"
    of_folder, of_snapshot = cli("spectrum", "run"), cli("spectrum", last)
    assert of_folder.status == 0 and of_folder.out == of_snapshot.out
    assert last in of_folder.err and not of_snapshot.err

    assert np.array_equal(parbec.kinetic_spectrum("run"), parbec.kinetic_spectrum(last))
    assert capsys.readouterr().err.count(last) == 1
    assert "not a run folder" in cli("spectrum", ".").err


@pytest.mark.parametrize("command", ["spectrum", "vortices", "export"])
def test_a_scan_or_a_part_of_a_run_is_refused_with_the_folder_to_give(cli, here, command):
    cli(*RUN)
    (here / "scan/values").mkdir(parents=True)
    (here / "run").rename(here / "scan/values/0000")
    for path in ("scan", "scan/values/0000/snapshots"):
        result = cli(command, path)
        assert result.status == 2 and result.err.endswith(" scan/values/0000.\n")
    assert cli(command, "scan/values/0000").status == 0


def test_the_vortices_of_a_3d_run_name_a_snapshot(cli, here):
    (here / "run/snapshots").mkdir(parents=True)
    parbec.State.from_array(VOLUME, lopsided(VOLUME)).save("run/snapshots/000000.h5")
    path = re.search(r"such as (.*)\.$", cli("vortices", "run").err)[1]
    assert cli("vortices", path).out.startswith("line,x,y,z\n0,")


def test_a_folder_is_not_offered_to_be_overwritten_by_a_file(cli):
    cli(*RUN)
    advised = re.search(r"such as (.*)\.$", cli("export", "run", "--output", "run").err)[1]
    assert cli("export", "run", "--output", advised).status == 0
    with pytest.raises(parbec.InputError, match="run is a folder"):
        parbec.State.load("run/checkpoint.h5").save("run")


def test_how_to_go_on_after_overwrite(cli):
    result = cli("run", "case.toml", "--output", "my run", "--overwrite", "--walltime", "0s")
    options = re.search(r"to go on, add (.*) in place of --overwrite", result.out)[1]
    assert cli("run", "case.toml", *shlex.split(options)).status == 0


def test_how_to_go_on_with_an_unconverged_ground_state(cli):
    result = cli("ground-state", "case.toml", settings=["ground_state.max_iterations=2"])
    options = re.search(r"go on with (.*) and a larger", result.err)[1]
    assert cli("ground-state", "case.toml", *shlex.split(options)).status == 0


def test_how_to_start_again_without_a_checkpoint(cli, here):
    cli(*RUN)
    for path in (here / "run").glob("checkpoint*.h5"):
        path.unlink()
    message = cli(*RUN, "--resume").err

    keys = re.search(r'hold just (kind = "file") and (path = ".*")', message).groups()
    (here / "next.toml").write_text(re.sub(r"kind = .*\npsi = .*", "\n".join(keys), CASE))
    assert cli("run", "next.toml", "--output", "next").status == 0
    start, end = stored("next/snapshots/000000.h5"), stored("run/snapshots/000002.h5")
    assert np.abs(start - end).max() < 1e-13

    assert "give --overwrite in place of --resume" in message
    assert cli(*RUN, "--overwrite").status == 0


def test_the_time_limit_in_the_log_is_the_one_that_applies(cli, monkeypatch):
    monkeypatch.setattr("parbec.cli.run._PROGRAM_START", 4e9)
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(4 * 10**9 + 600))
    assert "time limit: 10 min, from SLURM" in cli("run", "case.toml", "--walltime", "2h").out
    assert "time limit: 5 min\n" in cli("run", "case.toml", "--walltime", "5m").out


def test_a_wrong_option_points_to_the_help_of_its_command(cli):
    assert "See parbec spectrum --help." in cli("spectrum", "run", "--last").err
