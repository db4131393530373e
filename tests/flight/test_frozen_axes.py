"""A flat or thin gas thickens in flight, unless it is guided."""

import numpy as np
import pytest
from scipy.special import erfcx

import parbec
from tests.flight.flying import attempt, flown, normalised, split_step, store, wavenumbers
from tests.support import mesh

# Lengths in the tests are in l = sqrt(hbar/(m w)), for this mass and w = 2 pi 50 Hz.
LENGTH = np.sqrt(1.054571817e-34 / (87 * 1.66053906660e-27 * 2 * np.pi * 50))
NUMBER = 400

LINE = parbec.Grid([160], [(-11, 12)])
LONG_LINE = parbec.Grid([512], [(-32, 32)])
PLANE = parbec.Grid((80, 72), ((-9, 10), (-8, 7.5)))
WIDE_PLANE = parbec.Grid((128, 120), ((-16, 16), (-15, 15)))


def in_metres(lengths):
    return np.vectorize(lambda length: f"{float(length * LENGTH)!r} m")(lengths).tolist()


def atoms(scattering_length, **keys):
    return {
        "mass": "87 u",
        "reference_frequency": "50 Hz",
        "number": NUMBER,
        "scattering_length": in_metres(scattering_length),
        **keys,
    }


def early_times(end, count):
    """Closer together at first, when the interaction is strong and falls fast."""
    return end * np.linspace(0, 1, count) ** 2


@pytest.mark.parametrize("guided", [False, True])
def test_a_flat_gas_with_quantum_fluctuations(cli, guided):
    psi = "exp(-(x - 0.5)^2/3 - y^2/2 + 0.4j*x)"
    store(PLANE, {"lhy": 20}, psi, atoms=atoms(0.004, axial_frequency="450 Hz"))
    landed = flown(cli, "run", 1.2, guided=guided)

    def potential(rho, t):
        thickening = 1 if guided else np.hypot(1, 9 * t)
        beta = 4 * np.pi * NUMBER * 0.004 * np.sqrt(9 / (2 * np.pi))
        return beta * rho / thickening + 20 * (rho / thickening) ** 1.5

    x, y = mesh(WIDE_PLANE)
    start = normalised(WIDE_PLANE, np.exp(-((x - 0.5) ** 2) / 3 - y**2 / 2 + 0.4j * x))
    expected = split_step(start, WIDE_PLANE, potential, early_times(1.2, 700))
    assert landed.error_against(expected, WIDE_PLANE) < 2e-5
    assert landed.drift < 1e-4
    if guided:
        assert "switched off: model.trap\n" in landed.log
        assert "kept: model.beta, model.lhy, atoms.axial_frequency\n" in landed.log
    else:
        assert "switched off: model.trap, atoms.axial_frequency\n" in landed.log
        assert "kept: model.beta, model.lhy\n" in landed.log
        assert not landed.warnings


def test_a_thin_gas_against_the_whole_3d_equation(cli):
    """The 1D model is the first order in the interaction, which is small beside the tight trap."""
    line = parbec.Grid([64], [(-14, 15)])
    store(line, {}, "exp(-x^2/8)", atoms=atoms(1e-4, radial_frequency="200 Hz"))
    widths = {
        guided: flown(cli, "run", 1, guided=guided).mean_squares() for guided in (False, True)
    }

    volume = parbec.Grid((40, 64, 64), ((-14, 14), (-9, 9), (-9, 9)))
    x, y, z = mesh(volume)
    start = normalised(volume, np.exp(-(x**2) / 8 - 2 * (y**2 + z**2)))
    beta = 4 * np.pi * NUMBER * 1e-4
    end = split_step(start, volume, lambda rho, t: beta * rho, early_times(1, 25))
    expected = (np.abs(end) ** 2 * x**2).sum() * volume.cell_volume

    ideal = 2 + 1 / 8
    assert widths[False] - ideal == pytest.approx(expected - ideal, rel=0.01)
    assert widths[True] - ideal > 2 * (expected - ideal)


@pytest.mark.parametrize("frequencies", [(8, 8), (12, 3)])
def test_a_thin_mixture_of_unequal_masses(cli, frequencies):
    masses = np.array([1, 41 / 87])
    lengths = np.array([[3e-3, 2e-3], [2e-3, 4e-3]])
    keys = {"mass": ["87 u", "41 u"], "radial_frequency": [f"{50 * w} Hz" for w in frequencies]}
    psi = ["exp(-(x - 1)^2 + 0.5j*x)", "exp(-x^2/2)"]
    store(LINE, {"components": ["a", "b"]}, psi, atoms=atoms(lengths, **keys))
    landed = flown(cli, "run", 1.5)

    def potential(rho, t):
        # Each overlap is summed on a radial grid, from the freely spreading Gaussians.
        w = np.array(frequencies)
        squares = ((1 + (w * t) ** 2) / (masses * w))[:, None]
        r_squares, weights = np.polynomial.laguerre.laggauss(30)
        unit = 1 / (1 / squares).sum()
        densities = np.exp(-unit * r_squares / squares) / (np.pi * squares)
        overlaps = np.pi * unit * (densities * weights * np.exp(r_squares)) @ densities.T
        in_3d = 2 * np.pi * NUMBER * lengths * np.add.outer(1 / masses, 1 / masses)
        return in_3d * overlaps @ rho

    (x,) = mesh(LONG_LINE)
    start = normalised(LONG_LINE, np.exp(-((x - 1) ** 2) + 0.5j * x), np.exp(-(x**2) / 2))
    expected = split_step(start, LONG_LINE, potential, early_times(1.5, 1000), masses)
    assert landed.error_against(expected, LONG_LINE) < 2e-5
    assert landed.drift < 1e-4 and not landed.warnings


def test_a_thin_spinor(cli):
    psi = ["exp(-(x - 1)^2)", "exp(-x^2/2 + 0.3j*x)", "x*exp(-x^2)"]
    spin = {"f": 1, "q": 0.5, "p": 2}
    store(LINE, {"spin": spin}, psi, atoms=atoms([0.006, 0.003], radial_frequency="150 Hz"))
    landed = flown(cli, "run", 1)

    factor = 2 * NUMBER * 3
    falling = "/(1 + 9*t^2)"
    beta = f"{factor * 0.004}{falling}"
    model = parbec.Model(trap=[0], beta=beta, spin={**spin, "c1": f"{factor * -0.001}{falling}"})
    start = parbec.State.from_function(LONG_LINE, psi, components=model.components)
    start = normalised(LONG_LINE, *start.gather())
    state = parbec.State.from_array(LONG_LINE, start, components=model.components)
    with parbec.Simulation(model, state, 0.005, scheme="blanes-moan") as simulation:
        simulation.advance(1)
    assert landed.error_against(simulation.state.gather(), LONG_LINE) < 2e-5
    assert landed.drift < 1e-4 and not landed.warnings


def test_flat_dipoles_thicken(cli):
    keys = {"axial_frequency": "200 Hz", "dipolar_length": in_metres(0.003)}
    grid = parbec.Grid((72, 64), ((-10, 10.5), (-9, 9)))
    model = {"dipolar": {"axis": [0.6, 0, 0.8]}}
    store(grid, model, "exp(-x^2/3 - y^2/2)", atoms=atoms(0.003, **keys))
    landed = flown(cli, "run", 0.8)

    # Nothing is cut off here, so the box must keep the images far away.
    wide = parbec.Grid((160, 160), ((-32, 32), (-32, 32)))
    kx, ky = wavenumbers(wide)
    k = np.hypot(kx, ky) + 1e-30

    def potential(rho, t):
        thickness = np.hypot(1, 4 * t) / 2
        q = k * thickness / np.sqrt(2)
        share = np.sqrt(np.pi) * q * erfcx(q)
        shape = 0.64 * (2 - 3 * share) + 0.36 * (3 * share * (kx / k) ** 2 - 1)
        kernel = 4 * np.pi * NUMBER * 0.003 * (1 + shape) / (np.sqrt(2 * np.pi) * thickness)
        return np.fft.ifft2(kernel * np.fft.fft2(rho)).real

    x, y = mesh(wide)
    start = normalised(wide, np.exp(-(x**2) / 3 - y**2 / 2))
    expected = split_step(start, wide, potential, early_times(0.8, 200))
    assert landed.error_against(expected, wide) < 3e-5
    assert landed.drift < 1e-4


@pytest.mark.parametrize("time", [0, 1e-3, 0.02, 0.1, 30])
def test_the_check_of_the_energy_allows_for_the_thickening(cli, time):
    store(LINE, {}, "exp(-x^2/2)", atoms=atoms(0.005, radial_frequency="1 kHz"))
    landed = flown(cli, "run", time)
    assert landed.drift < 1e-4 and not landed.warnings


def test_the_check_of_the_energy_still_sees_a_coarse_grid(cli):
    store(
        LINE, {}, "exp(-(x - 4)^2) + exp(-(x + 4)^2)", atoms=atoms(0.1, radial_frequency="100 Hz")
    )
    assert "energy has drifted" in flown(cli, "run", 5).warnings


MIXTURE = {"components": ["a", "b"]}


@pytest.mark.parametrize(
    ("key", "model", "frequencies"),
    [
        ("energy_density", {"energy_density": "3*rho^2"}, "1 kHz"),
        ("interaction_kernel", {"interaction_kernel": "3*exp(-k^2)"}, "1 kHz"),
        ("coupling", {"coupling": [[0, 1], [1, 0]]}, ["1 kHz", "500 Hz"]),
        ("lhy", {"lhy": 3}, ["1 kHz", "500 Hz"]),
    ],
)
def test_what_cannot_thicken_is_refused_with_advice_that_works(cli, key, model, frequencies):
    lengths = np.full((2, 2), 1e-4)
    psi = ["exp(-x^2/2)"] * 2
    gas = atoms(lengths, radial_frequency=frequencies, mass=["87 u"] * 2)
    store(LINE, MIXTURE | model, psi, atoms=gas)
    result = attempt(cli, "run", 0.1)
    assert result.status == 2
    assert f"model.{key}" in result.err and "atoms.radial_frequency" in result.err

    assert "--guided" in result.err
    assert f"model.{key}" in flown(cli, "run", 0.1, guided=True).log
    if "--set" in result.err:
        setting = result.err.split("--set '")[1].split("'")[0]
        assert f"model.{key}" not in flown(cli, "run", 0.1, setting).log
