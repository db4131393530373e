import numpy as np
import pytest
from scipy.integrate import quad

import parbec
from parbec.operators.hamiltonian import Hamiltonian
from parbec.operators.potential import Potential
from parbec.physics import terms
from parbec.physics.equation import Equation
from parbec.physics.terms.term import DissipativeTerm
from tests import reference
from tests.own_terms import Saturable
from tests.reference import SX, SY, SZ
from tests.support import PLANE, VOLUME, evolved, lopsided, mesh, mixture, norm, observed

NOTHING = parbec.Model(trap=(0, 0, 0))
TWO = {"components": ["a", "b"]}
TERMS = {
    "kinetic": {},
    "trap": {"trap": (1, 1.3, 0.7)},
    "potential": {**TWO, "potential": ["sin(x + 2*y - z)", "exp(-z^2)"]},
    "rotation": {"omega": 0.8},
    "interaction": {**TWO, "beta": [[30, -11], [-11, 17]]},
    "coupling": {**TWO, "coupling": [[0.4, 0.9], [0.9, -0.2]]},
    "dipolar": {"dipolar": {"strength": 9, "axis": (1, -2, 0.5)}},
    "lhy": {"lhy": 40},
    "spin": {"spin": {"f": 2, "c1": 14, "c2": -23}},
    "zeeman": {"spin": {"f": 1, "p": 0.3, "q": -0.8}},
    "spin_orbit": {**TWO, "spin_orbit": {"x": SX, "y": 0.7 * SY, "z": 0.4 * SZ + 0.2 * SY}},
    "kinetic of unequal masses": {**TWO, "mass": [1, 0.6]},
    "trap of unequal masses": {**TWO, "mass": [1.5, 0.6], "trap": (1, 1.3, 0.7)},
    "interaction that varies": {**TWO, "beta": [[30, "9*sin(x + z)"], ["9*sin(x + z)", "y^2"]]},
    "coupling that varies": {**TWO, "coupling": [["z", "x + 2j*y"], ["x - 2j*y", 0.3]]},
    "dipolar in a mixture": {
        **TWO,
        "dipolar": {"strength": [[9, 2], [2, -4]], "axis": (1, "t + 2", 0)},
    },
    "custom": {**TWO, "energy_density": "9*rho_a*log(1 + 40*rho_b) + cos(x + z)*sqrt(1 + rho)"},
    "kernel": {"interaction_kernel": "30*exp(-k^2/3) - kx*ky*exp(-k^2)"},
    "saturable": {"terms": [Saturable()]},
    "lhy in a mixture": {**TWO, "lhy": [40, 13]},
}


def operator(model, psi):
    state = parbec.State.from_array(VOLUME, psi, components=model.components)
    result = state.copy()
    potential = Potential(Equation(model, 3), state.field.decomposition)
    energy, _ = Hamiltonian(potential).apply(state.field, result.field)
    assert energy == pytest.approx(state.observables(model).energy, abs=1e-12)
    return result.gather()


@pytest.mark.parametrize("case", TERMS)
def test_each_operator_is_the_derivative_of_its_energy(case):
    model, term = NOTHING.replace(**TERMS[case]), case.split()[0]
    psi = mixture(VOLUME, len(model.components)) if model.components else lopsided(VOLUME)
    change = psi.conj() * np.exp(0.5 * mesh(VOLUME)[1] + 1j) + psi
    h_psi = operator(model, psi)
    own = h_psi - (term != "kinetic") * reference.kinetic(psi, VOLUME, model.mass)
    above, below = (
        observed(model, VOLUME, psi + e * change)[f"{term}_energy"] for e in (1e-5, -1e-5)
    )
    slope = 2 * np.vdot(change, own).real * VOLUME.cell_volume
    assert abs(slope) > 1e-2
    assert (above - below) / 2e-5 == pytest.approx(slope, rel=1e-7)
    mu = np.vdot(psi, h_psi).real * VOLUME.cell_volume
    assert observed(model, VOLUME, psi).chemical_potential == pytest.approx(mu, abs=1e-12)


def test_the_terms_above_are_all_there_are():
    listed = [term for term in terms.TERMS if not issubclass(term, DissipativeTerm)]
    columns = {"kinetic", "rotation", *(getattr(term, "name", "saturable") for term in listed)}
    assert columns == {case.split()[0] for case in TERMS}


@pytest.mark.parametrize("scheme", ["bao-wang", "blanes-moan"])
def test_identical_components_reproduce_one(scheme):
    one = parbec.Model(beta=30, omega=0.6, trap=(1, 1.2, 0.9), loss="exp(-x^2)")
    two = one.replace(**TWO, beta=[[30, 30], [30, 30]])
    shares, psi = np.array([0.6, 0.8j])[:, None, None, None], lopsided(VOLUME)
    expected = shares * evolved(one, VOLUME, psi, 0.01, 0.3, scheme)
    assert np.abs(evolved(two, VOLUME, shares * psi, 0.01, 0.3, scheme) - expected).max() < 1e-12


@pytest.mark.parametrize("scheme", ["bao-wang", "strang"])
def test_rabi_oscillation(scheme):
    drive, detuning = 0.7, 0.9
    model = parbec.Model(
        **TWO, beta=[[20, 20], [20, 20]], omega=0.4, coupling=[[0, drive], [drive, detuning]]
    )
    state = parbec.State.gaussian(model, PLANE, populations=[1, 0])
    frequency = np.hypot(drive, detuning / 2)
    for frame in parbec.Simulation(model, state, 0.01, scheme=scheme).evolve(3, every=0.5):
        row, moved = frame.observables(), (drive / frequency * np.sin(frequency * frame.t)) ** 2
        assert (row.norm_a, row.norm_b, row.norm) == pytest.approx((1 - moved, moved, 1), abs=1e-12)


@pytest.mark.parametrize("axis", [(0, 0, 1), (1, 0, 0), (1, 2, 2)])
def test_dipolar_energy_of_a_gaussian(axis):
    grid, radial, axial, strength = (
        parbec.Grid((72, 64, 80), ((-12, 12), (-11, 11), (-13, 13))),
        0.9,
        1.3,
        5,
    )
    psi = f"exp(-((x - 0.4)^2 + (y + 0.2)^2)/{2 * radial**2} - (z - 0.3)^2/{2 * axial**2})"
    model = parbec.Model(dipolar={"strength": strength, "axis": axis})
    kappa = radial / axial
    root = np.sqrt(1 - kappa**2)
    anisotropy = (1 + 2 * kappa**2) / root**2 - 3 * kappa**2 * np.arctanh(root) / root**3
    tilt = (3 * axis[2] ** 2 / np.dot(axis, axis) - 1) / 2
    expected = -strength * anisotropy * tilt / (3 * np.sqrt(2 * np.pi) * radial**2 * axial)
    row = parbec.State.from_function(grid, psi).observables(model)
    assert row.dipolar_energy == pytest.approx(expected, abs=1e-12)


@pytest.mark.long
def test_dipolar_reference_ground_state():
    grid = parbec.Grid((80, 72, 72), ((-16, 16), (-14.4, 14.4), (-14.4, 14.4)))
    model = parbec.Model(beta=332.4918, trap=(0.5, 1, 1.5), dipolar={"strength": 105.33272})
    row = parbec.ground_state(model, grid).observables(model)
    assert (row.energy, row.chemical_potential) == pytest.approx((4.339192, 5.81727), abs=1e-5)


@pytest.mark.parametrize("scheme", ["bao-wang", "strang"])
def test_damping_lowers_the_energy_to_a_stationary_state(scheme):
    model = parbec.Model(beta=20, omega=0.2, trap=(1, 1.3), damping=0.7)
    simulation = parbec.Simulation(
        model, parbec.State.gaussian(model, PLANE).with_noise(0.1), 0.01, scheme=scheme
    )
    rows = [frame.observables() for frame in simulation.evolve(5, every=0.1)]
    assert (np.diff([row.energy for row in rows]) < 0).all()
    simulation.advance(25)
    before = simulation.state.gather()
    simulation.advance(26)
    assert norm(np.abs(simulation.state.gather()) - np.abs(before), PLANE) < 1e-6
    assert norm(simulation.state.gather() - before, PLANE) < 1e-3
    assert simulation.observables().norm == pytest.approx(1, abs=1e-12)
    lowest = parbec.ground_state(model, PLANE).observables(model).energy
    assert simulation.observables().energy == pytest.approx(lowest, abs=1e-7)


@pytest.mark.parametrize(
    ("given", "options", "words"),
    [
        (
            {"damping": 0.1},
            {"scheme": "blanes-moan"},
            "does not support model.damping: its negative",
        ),
        ({"damping": 0.1}, {"dt": -0.1}, "cannot run backwards"),
        ({"damping": 0.1, "loss": "1"}, {}, "damping with model.loss"),
        ({**TWO, "lhy": [1, -1]}, {}, r"lhy\[1\] = -1 must not be negative"),
        ({**TWO, "coupling": [[0, "1j"], ["1j", 0]]}, {}, "must be Hermitian"),
        ({**TWO, "coupling": [["1j", 0], [0, 0]]}, {}, "must be Hermitian"),
        ({**TWO, "coupling": [[0, "1j*x"], ["1j*x", 0]]}, {}, "must be Hermitian"),
        ({**TWO, "spin_orbit": {"x": [[0, "t"], ["t", 0]]}}, {}, "must be constant"),
        ({**TWO, "mass": [1, 0]}, {}, "must be positive"),
        ({**TWO, "spin": {"f": 1}}, {}, "names its components"),
        ({"spin": {"f": 3}}, {}, "must be 1 or 2"),
        ({"spin": {"f": 1, "c2": 1}}, {}, "c2 is for f = 2"),
        ({"three_body_loss": -1}, {}, "must not be negative"),
        ({"dipolar": {"strength": 1, "thickness": 1}}, {}, "On a 3D grid leave it out"),
        ({**TWO, "beta": [[1, 2], [3, 1]]}, {}, "symmetric"),
        ({**TWO, "beta": 5}, {}, "one row for each component"),
        ({"coupling": [[0, 1], [1, 0]]}, {}, "needs model.components"),
    ],
)
def test_unsupported_combinations_are_refused_by_name(given, options, words):
    with pytest.raises(parbec.InputError, match=words):
        model = parbec.Model(**given)
        parbec.Simulation(model, parbec.State.gaussian(model, VOLUME), **{"dt": 0.1, **options})


def test_a_cutoff_for_each_axis_lets_a_cigar_have_a_narrow_box():
    widths, axis = np.array([3, 0.5, 0.6]), np.array([0.3, 0.4, 1])
    grid = parbec.Grid((48, 40, 36), [(-8.2 * w, 8 * w) for w in widths])
    model = parbec.Model(dipolar={"strength": 1, "axis": axis, "cutoff": 7.5 * widths})
    state = parbec.State.from_function(grid, "exp(-((x/3)^2 + (y/0.5)^2 + (z/0.6)^2)/2)")

    def depolarisation(i):
        def integrand(s):
            return 1 / ((widths[i] ** 2 + s) * np.sqrt((widths**2 + s).prod()))

        return widths.prod() / 2 * quad(integrand, 0, np.inf, epsabs=1e-13)[0]

    along = sum(axis[i] ** 2 * depolarisation(i) for i in range(3)) / (axis**2).sum()
    expected = 2 * np.pi * (along - 1 / 3) / ((2 * np.pi) ** 1.5 * widths.prod())
    assert state.observables(model).dipolar_energy == pytest.approx(expected, rel=1e-8)
