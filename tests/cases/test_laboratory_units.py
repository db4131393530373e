import math

import h5py
import pytest
from matplotlib.figure import Figure
from scipy import constants

import parbec
from parbec.physics.units import in_si
from tests.support import assert_same_run

LABORATORY = """
[atoms]
species = "87Rb"
number = 400
scattering_length = "100 a0"
axial_frequency = "0.6 kHz"
[grid]
shape = [40, 36]
box = [["-10 um", "11 µm"], ["-9 um", "0.009 mm"]]
[model]
omega = "100 rad/s"
trap = ["50 Hz", "65 Hz"]
[initial]
vortices = [{x = "1 um", y = 0, charge = 1}]
[time]
dt = "20 us"
end = "2 ms"
[output]
observables_every = "0.5 ms"
"""
OMEGA = 2 * math.pi * 50
LENGTH = math.sqrt(constants.hbar / (86.909180531 * constants.atomic_mass * OMEGA))
UM, MS = 1e-6 / LENGTH, 1e-3 * OMEGA
BETA = 4 * math.pi * 400 * 100 * constants.value("Bohr radius") / LENGTH


@pytest.fixture
def laboratory(here):
    (here / "lab.toml").write_text(LABORATORY, encoding="utf-8")
    return "lab.toml"


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_case_agrees_with_its_dimensionless_twin(cli, here, dimensions):
    box = [[-10 * UM, 11 * UM], [-9 * UM, 9 * UM], [-4 * UM, 5 * UM]][:dimensions]
    text, shape = LABORATORY, [40, 36, 12][:dimensions]
    if dimensions == 3:
        text = text.replace("axial_", "# ").replace('"65 Hz"', '"65 Hz", "600 Hz"')
        text = text.replace("36]", "36, 12]").replace('mm"]', 'mm"], ["-4 um", "5 um"]')
    (here / "lab.toml").write_text(text, encoding="utf-8")
    beta = BETA * math.sqrt(12 / (2 * math.pi)) if dimensions == 2 else BETA
    (here / "twin.toml").write_text(
        f"grid = {{shape = {shape}, box = {box}}}\n"
        f"model = {{beta = {beta}, omega = {100 / OMEGA}, trap = {[1, 1.3, 12][:dimensions]}}}\n"
        f"initial = {{vortices = [{{x = {UM}, y = 0}}]}}\n"
        f"time = {{dt = {0.02 * MS}, end = {2 * MS}}}\n"
        f"output = {{observables_every = {0.5 * MS}}}\n"
    )
    for case, folder in (("lab.toml", "lab"), ("twin.toml", "twin"), ("lab/case.toml", "again")):
        assert cli("run", case, "--output", folder).status == 0
    assert_same_run("lab", "twin", 1e-10)
    assert_same_run("again", "lab", 0)


def test_scales_are_printed_stored_and_plotted(cli, laboratory):
    report = cli("check", laboratory).out
    assert f"length {LENGTH * 1e6:.6g} um" in report and "trap = [1, 1.3]" in report
    assert "2 pi x 50 Hz" in cli("run", laboratory, "--output", "run").out
    with h5py.File("run/snapshots/000001.h5") as file:
        assert file.attrs["length_scale_m"] == pytest.approx(LENGTH, rel=1e-10)
    axes = Figure().subplots()
    image = parbec.plotting.plot_density(axes, "run/snapshots/000001.h5")
    assert (axes.get_xlabel(), axes.get_title()) == ("x (µm)", "t = 2 ms")
    assert image.get_array().sum() * (21 / 40) * (18 / 36) == pytest.approx(1)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("time.end=10 um", "time.end = '10 um' is not a time"),
        ("atoms.scattering_length=100", "one number and one unit"),
        ("atoms.scattering_length=100 bananas", "unknown unit"),
        ("model.beta=100", "both as model.beta"),
        ("atoms.mass=87 u", "not both"),
        ("atoms.species=Rb88", "Did you mean rb8"),
        ("model.omega=2*pi*30 Hz", "already includes the 2 pi"),
        ("model.omega=30 rpm", "Use Hz or rad/s"),
        ('model.trap=["50 Hz", 1.3]', "mixes"),
        ("model.trap=[1, 1]", "needs a frequency"),
    ],
)
def test_mistakes(cli, laboratory, setting, words):
    result = cli("check", laboratory, settings=[setting])
    assert result.status == 2 and words in result.err


def test_units_need_atoms(cli):
    assert "needs an [atoms] section" in cli("check", "case.toml", settings=["time.end=1 ms"]).err


def test_au_is_the_bohr_radius():
    assert in_si("95 au", "length", "key") == pytest.approx(95 * constants.value("Bohr radius"))


@pytest.mark.parametrize("entry", ["sqrt(1 + t/9)", "80*sqrt(1 + t/9) Hz"])
def test_a_ramp_among_units_is_told_the_way_out(cli, entry):
    result = cli("check", "rubidium", settings=[f'model.trap=["80 Hz", "{entry}"]'])
    assert result.status == 2 and "multiples of the reference angular frequency" in result.err
