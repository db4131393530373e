"""Every command, from the command line to its output and its exit status."""

import io
import json
import sys
import time
import tomllib

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import parbec
from parbec.examples import example_names
from parbec.io.snapshot import Snapshot
from parbec.selftest import tables
from tests.support import VOLUME, launched, lopsided, stored, table

THREE_D = [
    "grid.shape=[24, 20, 16]",
    "grid.box=[[-5, 6], [-5, 5], [-4, 4]]",
    "model.trap=[1, 1, 1]",
]


@pytest.mark.parametrize("name", example_names())
def test_every_example_runs_at_reduced_size(cli, here, name):
    assert name in cli("examples").out and cli("check", name, "--queued").status == 0
    text = cli("examples", name).out
    (here / "copy.toml").write_text(text)
    case = tomllib.loads(text)
    dimensions = len(case["grid"]["shape"])
    small_shapes = {1: [96], 2: [28, 24], 3: [14, 12, 10]}
    settings = [f"grid.shape={small_shapes[dimensions]}", "ground_state.tolerance=1e-2"]
    initial = case.get("initial", {})
    is_searched = initial.get("kind") == "ground-state" or "time" not in case
    if is_searched and "psi" not in initial:
        radius_squared = " + ".join(f"{axis}^2" for axis in "xyz"[:dimensions])
        settings.append(f"initial.psi=exp(-({radius_squared})/8)")
    if "time" in case:
        settings.append(f"time.end={'10 us' if 'atoms' in case else 0.04}")
    command = "run" if "time" in case else "ground-state"
    result = cli(command, "copy.toml", "--output", "run", settings=settings)
    assert result.status == 0
    assert table("run")["norm"][0] == pytest.approx(1, abs=1e-12)


def test_no_arguments_runs_the_papers_3d_case(cli, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time())))  # stops it after one step
    result = cli()
    assert result.status == 75 and not result.err
    assert "beta = 100, omega = 0.7, trap = [1, 2, 1.5]" in result.out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rnu"], "No such command"),
        (["run"], "Missing argument"),
        (["run", "latice"], "Did you mean lattice"),
        (["run", "lattice"], "needs a [time] section"),
        (["run", "."], "cannot read"),
        (["run", "case.toml", "--resume"], "need --output"),
        (["run", "case.toml", "--output", "case.toml"], "cannot write to"),
        (["run", "case.toml", "--walltime", "2h30"], "--walltime"),
        (["examples", "../version"], "no example"),
        (["plot", "."], "not a run folder"),
        (["export", "nowhere"], "not a run folder"),
        (["vortices", "case.toml"], "damaged or unreadable"),
        (["spectrum", "none.h5"], "not a file"),
        (["bench", "--shape", "big"], "128x128x64"),
        (["plot-scaling", "case.toml"], "not a result"),
    ],
)
def test_mistakes_exit_2(cli, arguments, words):
    result = cli(*arguments)
    assert result.status == 2 and words in result.err


def test_info(cli):
    result = cli("info")
    assert result.status == 0 and all(
        word in result.out for word in ("MPI:", "HDF5:", "self-test: passed")
    )


def test_verify_passes(cli):
    result = cli("verify")
    assert result.status == 0 and all(f"ok   Table {n}" in result.out for n in (1, 2, 3, 4))


def test_verify_fails_on_a_miss(cli, monkeypatch):
    monkeypatch.setattr("parbec.selftest.verify.check_properties", lambda comm: [])
    wrong = tables.TABLES[2]._replace(printed=[[1.02 * 0.3075, 3.88e-2]] * 3)
    monkeypatch.setattr(tables, "TABLES", [wrong])
    result = cli("verify")
    assert result.status == 1 and result.out.count("MISS") == 1


def test_vortices_and_spectrum_print_csv(cli):
    cli("run", "case.toml", "--output", "run")
    header, row = cli("vortices", "run/snapshots/000000.h5").out.splitlines()
    assert header == "x,y,charge" and row.endswith(",1")
    assert [float(value) for value in row.split(",")] == pytest.approx([0.2, 0, 1], abs=2e-3)
    printed = np.genfromtxt(
        io.StringIO(cli("spectrum", "run/snapshots/000000.h5").out), delimiter=",", names=True
    )
    assert np.array_equal(
        printed["incompressible"], parbec.kinetic_spectrum("run/snapshots/000000.h5").incompressible
    )


def test_a_3d_mixture_through_every_command(cli, here):
    mixture = ['model.components=["a", "b"]', "model.beta=[[9, 1], [1, 5]]", "time.end=0.02"]
    psi = 'initial.psi=["(x - 0.7 + 1j*y)*exp(-(x^2 + y^2 + z^2)/2)", "exp(-(x^2 + y^2 + z^2)/2)"]'
    for end in ("time.end=0.01", "time.end=0.02"):
        settings = [*THREE_D, *mixture, psi, end]
        assert cli("run", "case.toml", "--output", "run", "--resume", settings=settings).status == 0
    snapshot = "run/snapshots/000000.h5"
    assert "one of a, b" in cli("vortices", snapshot).err
    assert cli("vortices", snapshot, "--component", "a").out.count("\n0,0.") > 5
    assert cli("vortices", snapshot, "--component", "b").out == "line,x,y,z\n"
    assert cli("export", "run").status == cli("plot", "run").status == 0
    names = {
        f"{kind}_{name}.png"
        for kind in ("density", "phase", "vortices", "slices", "cuts", "space-time")
        for name in "ab"
    }
    assert {path.name for path in (here / "run/plots").iterdir()} == {
        *names,
        "observables.png",
        "components.png",
        "density.gif",
    }
    with Image.open("run/plots/density.gif") as animation:
        assert animation.n_frames == 3


@pytest.mark.parametrize("along", "xyz")
def test_pictures_show_the_right_values_without_loading_the_field(tmp_path, monkeypatch, along):
    psi = lopsided(VOLUME)
    axis = "xyz".index(along)
    path = tmp_path / "state.h5"
    parbec.State.from_array(VOLUME, psi).save(path)

    sizes = []
    read = Snapshot.read

    def read_and_note_size(*arguments):
        part = read(*arguments)
        sizes.append(part.size)
        return part

    monkeypatch.setattr(Snapshot, "read", read_and_note_size)
    axes = Figure().subplots()
    columns = parbec.plotting.plot_density(axes, path, along=along)
    assert np.allclose(columns.get_array().T, (np.abs(psi) ** 2).sum(axis) * VOLUME.spacing[axis])
    assert columns.origin == "lower"
    assert axes.get_xlabel() + axes.get_ylabel() == "xyz".replace(along, "")
    phase = parbec.plotting.plot_phase(axes, path, along=along, at=VOLUME.points(axis)[7])
    assert np.allclose(phase.get_array().T, np.angle(psi.take(7, axis)))
    parbec.plotting.plot_vortices(axes, path, along=along)
    assert len(axes.lines) == 1 and max(sizes) < psi.size / 2


def test_bench_and_its_plot(cli, here):
    options = ["--shape", "24x20x16", "--repeats", "2", "--physics", "--json"]
    assert "step / pfft_pair" in cli("bench", *options, "1.json").out
    assert launched("bench", *options, "2.json", ranks=2).status == 0
    result = json.loads((here / "2.json").read_text())
    assert result["bytes_per_step"] == 16 * 24 * 20 * 16 and result["messages_per_step"] == 0
    assert list(result["step_split_seconds"]) == ["fft", "kernels", "transposes", "waiting"]
    assert min(result["step_split_seconds"].values()) > 0 and result["installation"]["ranks"] == "2"
    assert "strong, 24x20x16" in cli("plot-scaling", "1.json", "2.json").out
    assert (here / "scaling.png").exists()


def test_a_terminal_gets_a_progress_bar(cli, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "━" in cli("run", "case.toml").out


def test_heavy_packages_are_loaded_only_when_used(here):
    script = """import sys, parbec
assert not {"llvmlite", "mpi4py"} & set(sys.modules)
parbec.run_case("case.toml")
assert not {"matplotlib", "xarray", "pint", "scipy.io", "scipy.ndimage"} & set(sys.modules)"""
    result = launched(script=script)
    assert result.status == 0, result.err


@pytest.mark.parametrize("shape", [[40], [24, 20]], ids=["1D", "2D"])
def test_a_spinor_through_every_command(cli, here, shape):
    box = [[-6, 6.5]] * len(shape)
    (here / "spin.toml").write_text(
        f"grid = {{shape = {shape}, box = {box}}}\n"
        'model = {beta = 5, mass = 2, spin = {f = 1, c1 = -2, q = "t"}}\n'
        'initial = {psi = ["exp(-x^2/2 + 1j*x)", "exp(-x^2)", 0], spin_noise = 1e-9, '
        "populations = [0.6, 0.4, 0]}\n"
        "time = {dt = 0.01, end = 0.04}\n"
    )
    assert cli("run", "spin.toml", "--output", "whole").status == 0
    for settings in (["time.end=0.02"], []):
        assert cli("run", "spin.toml", "--output=run", "--resume", settings=settings).status == 0
    difference = stored("run/snapshots/000002.h5") - stored("whole/snapshots/000001.h5")
    assert np.abs(difference).max() < 1e-13
    assert cli("vortices", "run", "--component=+1").status == (2 if len(shape) == 1 else 0)
    assert cli("export", "run").status == cli("spectrum", "run/checkpoint.h5").status == 0
    with h5py.File("run/series.vtkhdf") as file:
        arrays = {name: array[0] for name, array in file["VTKHDF/PointData"].items()}
    assert arrays["spin"][..., 2] == pytest.approx(arrays["density_+1"], abs=1e-6)
    assert arrays["velocity_+1"][..., shape[0] // 2, 0] == pytest.approx(0.5, abs=1e-3)
    axes = Figure().subplots()
    drawn = parbec.plotting.plot_spin(axes, "run/snapshots/000000.h5")
    along = drawn.get_ydata() if len(shape) == 1 else drawn.get_array().data
    assert along == pytest.approx(arrays["spin"][..., 2], abs=1e-6)
    if len(shape) == 1:
        assert "spin.png" in cli("plot", "run/snapshots/000000.h5").out
        assert "suggested: box" in cli("check", "spin.toml").out
