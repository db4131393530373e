import math
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import constants, integrate

import parbec
from parbec.cases.loading import parse_case
from parbec.physics.quantities import Parameter
from parbec.plotting.report import Report
from tests.support import assert_same_run, table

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
    assert "omega = 15.9155 Hz, trap = [50 Hz, 65 Hz]" in report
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
        ("model.trap[1]=-5 Hz", "model.trap = ['50 Hz', '-5 Hz'] has a negative"),
        ("grid.box[1][1]=-12 um", "grid.box = ['-9 um', '-12 um'] is no interval; put"),
        ("model.potential=2 nK * z/(1 um)", "'2 nK * z/(1 um)': unknown name 'z'"),
        ("time.end=-2 ms", "time.end has -2 ms, but time.dt = 0.02 ms"),
        ("model.omega=5 Hz * log(1 - t/(1 ms))", "model.omega = -inf is not"),
        ("initial.vortices[1].x=1 um", "no such entry of vortices"),
        ("model.trap[0].x=1", "trap[0] is a value"),
    ],
)
def test_mistakes(cli, laboratory, setting, words):
    result = cli("check", laboratory, settings=[setting])
    assert result.status == 2 and words in result.err


def test_a_refusal_to_resume_quotes_the_users_own_values(cli, laboratory):
    command = ("run", laboratory, "--output", "run", "--resume")
    assert cli(*command, settings=["time.end=0.1 ms"]).status == 0
    for setting, words in {
        "time.dt=10 us": "physics: time.dt was '20 us', now '10 us'. Restore",
        "atoms.number=500": "atoms.number was 400, now 500; model.beta changed with that.",
        "model.trap[0]=40 Hz": "'65 Hz']; grid.box, model.omega, initial.vortices, time.dt",
        "model.damping=0.1": "physics: model.damping was 'not set', now 0.1. Restore",
    }.items():
        result = cli(*command, settings=[setting])
        assert result.status == 2 and words in result.err
    retyped = ["time.dt=0.02 ms", "grid.box[0][0]=-0.01 mm", "time.end=0.2 ms"]
    assert cli(*command, settings=retyped).status == 0
    assert cli("run", laboratory, "--output", "whole", settings=retyped[2:]).status == 0
    assert table("run")["x2"][-1] == pytest.approx(table("whole")["x2"][-1], rel=1e-12)


def test_vortices_in_laboratory_units(cli, laboratory):
    settings = ["initial.vortices[0].y=-0.6 um", "time.end=0.1 ms"]
    assert cli("run", laboratory, "--output", "run", settings=settings).status == 0
    header, first, last = cli("vortices", "run", "--laboratory").out.split()
    assert header == "t_ms,track,x_um,y_um,charge" and last.startswith("0.1,0,")
    assert list(map(float, first.split(","))) == pytest.approx([0, 0, 1, -0.6, 1], abs=0.03)
    single = cli("vortices", "run/snapshots/000000.h5", "--laboratory").out.split()
    assert single == ["x_um,y_um,charge", first.removeprefix("0,0,")]
    assert cli("run", "case.toml", "--output", "plain").status == 0
    assert "needs a case with [atoms]" in cli("vortices", "plain", "--laboratory").err


def test_units_need_atoms(cli):
    assert "needs an [atoms] section" in cli("check", "case.toml", settings=["time.end=1 ms"]).err


def test_a_ramp_among_units_is_told_the_way_out(cli):
    for entry in ("sqrt(1 + t/9)", "80*sqrt(1 + t/9) Hz"):
        result = cli("check", "rubidium", settings=[f'model.trap=["80 Hz", "{entry}"]'])
        assert result.status == 2 and "50 Hz * sqrt(1 + t/(20 ms))" in result.err


def parsed(*settings, text=LABORATORY):
    return parse_case(text.encode(), "lab.toml", Path.cwd(), settings)


NK = constants.k * 1e-9 / (constants.hbar * OMEGA)
A0 = constants.value("Bohr radius") / LENGTH


def test_unit_formulas_agree_with_their_twin(cli, here, laboratory):
    settings = [
        *("constants.waist=1.1 um", "constants.W2=waist^2", "constants.n=3", "time.end=n*0.4 ms"),
        "model.potential=6 nK * exp(-(x - 0.9 mm/s * t)**2/w2) + 20 Hz * sech(y/waist)"
        " * sin(2*pi * 700 Hz * t) + mass * 0.2 m/s^2 * y * (0.25 ms < t < 0.71 ms)",
        "model.loss=30/s * (1 + erf(x/(4 um)))",
        'model.trap=["50 Hz * (1 + t/(3 ms))", "65 Hz - 10 Hz * ramp(t, 0, 1 ms)"]',
        "model.omega=100 rad/s * cos(400 Hz * t)",
        "atoms.scattering_length=100 a0 - 30 a0 * t/(1 ms)",
        "initial.atoms.scattering_length=140 au",
        "initial.kind=thomas-fermi",
        'output.integrals={xy = "x*y/(1 um²)"}',
    ]
    beta, s = BETA * math.sqrt(12 / (2 * math.pi)), f"min(t/{MS}, 1)"
    (here / "twin.toml").write_text(f"""
        grid = {{shape = [40, 36], box = {[[-10 * UM, 11 * UM], [-9 * UM, 9 * UM]]}}}
        time = {{dt = {0.02 * MS}, end = {1.2 * MS}}}
        output = {{observables_every = {0.5 * MS}, integrals = {{xy = "x*y/{UM**2}"}}}}
        [initial]
        kind = "thomas-fermi"
        vortices = [{{x = {UM}, y = 0}}]
        model = {{beta = {1.4 * beta}}}
        [model]
        beta = "{beta}*(1 - 0.3*t/{MS})"
        omega = "{100 / OMEGA}*cos(8*t)"
        trap = ["1 + t/{3 * MS}", "1.3 - 0.2*(10*{s}^3 - 15*{s}^4 + 6*{s}^5)"]
        loss = "{30 / OMEGA}*(1 + erf(x/{4 * UM}))"
        potential = '''{6 * NK}*exp(-((x - {0.9 * UM / MS}*t)/{1.1 * UM})^2)
            + 0.4/cosh(y/{1.1 * UM})*sin(14*t)
            + {0.2 / (LENGTH * OMEGA**2)}*y*(t > {0.25 * MS})*(t < {0.71 * MS})'''""")
    assert cli("run", laboratory, "--output", "lab", settings=settings).status == 0
    for case, folder in (("twin.toml", "twin"), ("lab/case.toml", "again")):
        assert cli("run", case, "--output", folder).status == 0
    assert_same_run("lab", "twin", 1e-10)
    assert_same_run("again", "lab", 0)
    resumed = ("run", laboratory, "--output", "lab", "--resume")
    refusal = cli(*resumed, settings=[*settings, "constants.waist=1 um"]).err
    assert "constants.waist was '1.1 um', now '1 um'; model.potential changed with" in refusal
    result = cli(*resumed, settings=[*settings, "time.end=1.3 ms"])
    assert "resuming at t = 1.2 ms" in result.out and "nK)" in result.out


PHASE = 2 * math.pi * 0.7 / math.sqrt(2)  # 2 pi x over the oscillator length at 25 Hz


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("2 nK + 100 Hz", 2 * NK + 2),
        ("50 Hz * sin(25 Hz * t)", math.sin(0.15)),
        ("50 Hz * sin(2*pi*25 Hz*t + 1)", math.sin(1.15)),
        ("50 Hz * sin(6.283185307179586*25 Hz*t)", math.sin(0.15)),
        ("50 Hz * sin(turn*(f*t + 0.25))", math.cos(0.15)),
        ("50 Hz * exp(-100 s^-1 * t)", math.exp(-30 / OMEGA)),
        ("mass * (2*f)^2 * x^2/2", 0.7**2 / 2),
        ("hbar^2/(mass * 4 um^2)", 1 / (4 * UM**2)),
        ("1e-31 J * where(x > 0, cos(60 deg), 0)", 0.5e-31 / (constants.hbar * OMEGA)),
        ("1 nK * sqrt(max(0, x*(−2 µm)^2/(1um^3)))", NK * 2 * math.sqrt(0.7 / UM)),
        ("turn * x * t", 2 * math.pi * 0.21),
        ("mass * 9.8 m s^-2 * x", 9.8 * 0.7 / (LENGTH * OMEGA**2)),
        ("50 Hz * sin(2*pi*t/period)", math.sin(0.15)),
        ("50 Hz * sin(5 Hz * period + t/period)", math.sin(0.4 * math.pi + 0.15 / (2 * math.pi))),
        ("50 Hz * exp(-t/period) * (t < pi/f)", math.exp(-0.15 / (2 * math.pi))),
        ("50 Hz * sin(2*pi*f*(t - 1/(4*f)))", -math.cos(0.15)),
        ("50 Hz * cos(2*pi*x/size) * exp(-(x/size)^2)", math.cos(PHASE) / math.e**0.245),
        ("50 Hz * cos(2*pi*x/sqrt(hbar/(mass*f)))", math.cos(PHASE)),
        ("50 Hz * cos(2*pi*(x/size - f*t))", math.cos(PHASE - 0.15)),
        ("1 nK * exp(-mass * x^2 * f^2/(2 nK))", NK * math.exp(-(0.35**2) / (2 * NK))),
        ("50 Hz * (pi*x/size)^2 + 2 Hz/ms * t", 0.245 * math.pi**2 + 0.012 / MS),
    ],
)
def test_what_formulas_mean(formula, expected):
    named = ["f=25 Hz", "turn=2*pi", "period=2*pi/f", "size=sqrt(hbar/(mass*f))"]
    case = parsed(*(f"constants.{text}" for text in named), f"model.potential={formula}")
    value = case.equation.landscape[0]([np.array([0.7])] * 3, 0.3)
    assert value == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        (
            "model.potential=6 nK * exp(-x^2/(2 um))",
            r"'-x \*\* 2 / 2 um' is a length, but the argument",
        ),
        ("model.potential=6 nK * (1 + t)/(1 ms)", "'t' is a time, but '1' is a pure number"),
        ("model.potential=6 nK * (x < 3)", "'3' is a pure number, but 'x' is a length"),
        ("model.potential=6 nK * x", "not an energy: it is in kg m.3 s.-2"),
        ("model.potential=5 * exp(-t/(1 ms))", "not an energy: it is a pure number"),
        ("model.potential=1 nK * (x/(1 um))^(1 ms)", "an exponent must be"),
        ("model.potential=1 nK * x^(t/(1 ms))", "power that varies"),
        ("model.potential=1 nK * exp(-10 Hz * t)", "cycles or radians"),
        ("model.potential=1 nK * 10 Hz * t", "cycles or radians"),
        ("model.omega=30 Hz * 10 Hz * t", "cycles or radians"),
        ("time.end=5/(50 Hz)", "'5 / 50 Hz' could count cycles or radians"),
        ("constants.period=1/(50 Hz)", "cycles or radians"),
        ("model.potential=1 nK * (t < 1/(50 Hz))", "'1 / 50 Hz' could count"),
        ("model.potential=1 nK * ramp(t, 0, 2/(50 Hz))", "'2 / 50 Hz' could count"),
        ("model.potential=1 nK * sin(5 Hz * (t - 1/(50 Hz)))", "'1 / 50 Hz' could count"),
        ("model.potential=1 nK * cos(pi*(x - 9.8 m/s^2/(50 Hz)^2)/(1 um))", "cycles or radians"),
        ("model.potential=2*pi^2 * mass * (30 Hz)^2 * x^2", "pi beside Hz"),
        ("model.potential=mass * (30 Hz * x)^2 * (2*pi)^2/2", "pi beside Hz"),
        ("model.potential=2 h * 30 Hz", "write the product with h"),
        ("model.potential=1 nK * t/ms", "unit must follow a number"),
        ("model.potential=1 NK", "letter case"),
        ("model.potential=3 G", "not an energy: it is a magnetic field"),
        ("model.potential=3 V", "no unit of this equation"),
        ("model.omega=5 nK", "not a frequency: it is an energy"),
        ("model.damping=1 ms", "not a pure number"),
        ("constants.a=2*a", "in terms of itself"),
        ("constants.a=2*t", "must be a fixed number"),
        ("constants.a=true", "real number"),
        ("constants.e=2", "cannot have the name 'e'"),
        ("atoms.lhy=true", "needs a 3D grid"),
        ("atoms.scattering_length=100 a0 * z/(1 um)", "scattering_length.*unknown name 'z'"),
        ("initial.atoms.species=Na23", "atoms.species"),
        ("output.integrals.norm=x", "cannot have the name 'norm'"),
    ],
)
def test_a_fault_in_a_formula_names_its_part(setting, words):
    with pytest.raises(parbec.InputError, match=words):
        parsed(setting)


def test_a_length_made_from_hz_has_no_second_value_in_a_phase():
    with pytest.raises(parbec.InputError, match="'sag' could count cycles or radians"):
        parsed("constants.sag=9.8 m/s^2/(50 Hz)^2", "model.potential=1 nK * cos(2*pi*sag/(1 um))")


def test_a_constant_cannot_pass_for_a_unit():
    with pytest.raises(parbec.InputError, match="s could be the unit or your own name"):
        parsed("constants.s=5", "constants.v=1 mm/s")


def test_a_misspelt_constant_is_noticed(cli):
    settings = ["constants.height=1", "constants.hieght=2", "model.potential=height*x"]
    (warning,) = cli("check", "case.toml", "--queued", settings=settings).err.splitlines()
    assert "no formula uses constants.hieght" in warning


@pytest.mark.parametrize("a_dd", [0, 60, 92, 130.8])
def test_dipolar_and_lhy_coefficients(a_dd):
    settings = [
        *("grid.shape=[8, 8, 8]", "grid.box=[[-1, 1], [-1, 1], [-1, 1]]", "model.omega=0"),
        *('model.trap=["50 Hz", "60 Hz", "70 Hz"]', "model.dipolar={axis = [1, 0, 0]}"),
        *(f"atoms.dipolar_length={a_dd} a0", "atoms.lhy=true"),
        "atoms.scattering_length=92 a0 + 8 a0 * t/(1 ms)",
        "initial.atoms={scattering_length = '150 a0', number = 500}",
    ]
    case = parsed(*settings, text=LABORATORY.replace("axial_", "# "))
    again = parsed(text=case.text)
    assert again.physics(evolving=True) == case.physics(evolving=True) and again.text == case.text
    moments = (
        (case.equation, 0, 92, 400),
        (case.equation, MS, 100, 400),
        (case.initial_equation, 0, 150, 500),
    )
    for equation, t, a, number in moments:
        model, e = equation.model, a_dd / a
        start = math.sqrt(max(0, (e - 1) / (3 * e))) if e else 0
        q5 = integrate.quad(
            lambda u, e=e: abs(1 - e + 3 * e * u**2) ** 2.5, start, 1, epsabs=1e-13
        )[0]
        lhy = 128 * math.sqrt(math.pi) / 3 * number**1.5 * (a * A0) ** 2.5 * q5
        expected = 4 * math.pi * number * a * A0, 3 * number * a_dd * A0, lhy
        given = model.beta, model.dipolar["strength"], model.lhy
        values = [Parameter(value, "coefficient")(t) for value in given]
        assert values == pytest.approx(expected, rel=1e-8)
        assert model.dipolar["axis"] == [1, 0, 0]


def test_pictures_count_atoms_and_show_no_round_off(cli, laboratory, monkeypatch):
    figures = {}
    monkeypatch.setattr(
        Figure, "savefig", lambda figure, path, **_: figures.update({path.stem: figure})
    )
    monkeypatch.setattr(Report, "_film", lambda _: "")
    settings = ["output.snapshot_every=1 ms", "initial.vortices=[]"]
    cli("run", laboratory, "--output", "run", settings=settings)
    assert cli("plot", "run").status == 0
    image = figures["density"].axes[-1].images[0]
    assert image.get_array().sum() * (21 / 40) * (18 / 36) == pytest.approx(400)
    assert "atoms per µm²" in image.colorbar.ax.get_ylabel()
    assert len({axes.images[0].get_clim() for axes in figures["density"].axes}) == 1
    mesh = figures["space-time"].axes[1].collections[0]
    assert mesh.get_array().sum(axis=1).tolist() == pytest.approx([400 * 36 / 18] * 3)
    norm, energy, *_, centre = figures["observables"].axes
    assert (norm.get_ylabel(), energy.get_ylabel(), centre.get_ylabel()) == ("atoms", "nK", "µm")
    assert energy.lines[0].get_ydata()[0] == pytest.approx(table("run")["energy"][0] / NK)
    assert np.ptp(norm.get_ylim()) > 1 and np.ptp(centre.get_ylim()) > 1e-3
