"""The default scheme against the paper's appendices, and the laws that every scheme keeps."""

import numpy as np
import pytest

import parbec
from parbec.stepping.schemes import SCHEMES
from tests import reference
from tests.support import PLANE, VOLUME, evolved, lopsided, mesh, norm, observed

WIDE = parbec.Grid((96, 80), ((-9, 9.5), (-8.5, 8)))


@pytest.mark.parametrize("lossy", [False, True])
@pytest.mark.parametrize(
    "grid",
    [
        PLANE,
        VOLUME,
        parbec.Grid((33, 47), PLANE.box),
        parbec.Grid((15, 21, 13), VOLUME.box),
        parbec.Grid((300, 270), PLANE.box),  # several blocks and chunks, the last ones partial
        parbec.Grid((50, 210, 170), VOLUME.box),
    ],
    ids=lambda grid: "x".join(map(str, grid.shape)),
)
def test_agrees_with_the_appendices(grid, lossy):
    x, y = mesh(grid)[:2]
    frequencies = (1, 1.7, 1.3)[: grid.dimensions]
    model = parbec.Model(
        beta=30,
        omega=0.7,
        trap=frequencies,
        potential="2*exp(-(x - 1)^2 - (y + 0.5)^2)",
        loss="exp(-x^2 - (y - 1)^2)*(x > -1)" if lossy else None,
    )
    v = reference.trap(grid, frequencies) + 2 * np.exp(-((x - 1) ** 2) - (y + 0.5) ** 2)
    w = np.exp(-(x**2) - (y - 1) ** 2) * (x > -1) * lossy
    step = reference.appendix_a if grid.dimensions == 2 else reference.appendix_b
    steps = [0.01] * (30 if x.size < 10**5 else 2) + [0.004]
    expected = lopsided(grid)
    for dt in steps:
        expected = step(expected, grid, dt, 30, 0.7, v, w)
    assert np.abs(evolved(model, grid, lopsided(grid), 0.01, sum(steps)) - expected).max() < 1e-11


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("grid", [PLANE, VOLUME], ids=["2d", "3d"])
class TestSymmetries:
    @pytest.fixture
    def model(self, grid):
        return parbec.Model(beta=40, omega=0.6, trap=(1, 1.4, 0.8)[: grid.dimensions])

    def test_norm_is_kept(self, model, grid, scheme):
        psi = evolved(model, grid, lopsided(grid), 0.01, 1, scheme)
        assert abs(norm(psi, grid) ** 2 - 1) < 1e-12

    def test_uniform_loss_is_exponential(self, model, grid, scheme):
        psi = evolved(model.replace(loss=0.3), grid, lopsided(grid), 0.01, 0.2, scheme)
        assert norm(psi, grid) ** 2 == pytest.approx(np.exp(-2 * 0.3 * 0.2), abs=1e-12)

    def test_time_reversal(self, model, grid, scheme):
        if SCHEMES[scheme].order % 2:
            pytest.skip("a scheme of odd order is not symmetric in time")
        model = model.replace(omega="0.6 + t", potential="sin(3*t)*exp(-x^2)")
        there = evolved(model, grid, lopsided(grid), 0.01, 0.3, scheme)
        assert np.abs(there - lopsided(grid)).max() > 0.05
        back = evolved(model, grid, there, -0.01, 0, scheme, t=0.3)
        assert np.abs(back - lopsided(grid)).max() < 1e-12

    def test_a_constant_in_the_potential_is_a_phase(self, model, grid, scheme):
        plain = evolved(model, grid, lopsided(grid), 0.01, 0.3, scheme)
        raised = evolved(model.replace(potential=123.0), grid, lopsided(grid), 0.01, 0.3, scheme)
        assert np.abs(raised - plain * np.exp(-123j * 0.3)).max() < 1e-12


def rows_of(model, grid, dt, until, every):
    with parbec.Simulation(model, parbec.State.from_array(grid, lopsided(grid)), dt) as simulation:
        return [frame.observables() for frame in simulation.evolve(until, every)]


def test_norm_falls_with_a_local_loss():
    rows = rows_of(
        parbec.Model(beta=20, omega=0.5, loss="exp(-(x - 1)^2 - y^2)"), PLANE, 0.01, 1, 0.01
    )
    assert (np.diff([row.norm for row in rows]) < -1e-4).all()


@pytest.mark.parametrize(("frequencies", "kept"), [((1.2, 1.2), True), ((1, 1.4), False)])
def test_lz_is_kept_only_in_a_round_trap(frequencies, kept):
    rows = rows_of(parbec.Model(beta=20, omega=0.7, trap=frequencies), WIDE, 1e-3, 1, 0.1)
    swing = np.ptp([row.lz for row in rows])
    assert swing < 1e-6 if kept else swing > 1e-2


def test_width_law():
    gamma, omega, psi = 1.2, 0.7, lopsided(WIDE)
    rows = rows_of(parbec.Model(beta=20, omega=omega, trap=(gamma, gamma)), WIDE, 1e-3, 2, 0.25)
    current = [(psi.conj() * reference.derivative(psi, WIDE, axis)).imag for axis in (0, 1)]
    rate = (
        2 * sum((x * j).sum() for x, j in zip(mesh(WIDE), current, strict=True)) * WIDE.cell_volume
    )
    first = rows[0]
    for row in rows:
        cosine, sine = np.cos(2 * gamma * row.t), np.sin(2 * gamma * row.t)
        law = (first.energy + omega * first.lz) / gamma**2 * (1 - cosine)
        law += (first.x2 + first.y2) * cosine + rate / (2 * gamma) * sine
        assert row.x2 + row.y2 == pytest.approx(law, abs=5e-6)


def test_outputs_do_not_disturb_the_run():
    model = parbec.Model(beta=20, omega=0.5)
    unbroken = observed(model, VOLUME, evolved(model, VOLUME, lopsided(VOLUME), 0.01, 0.2))
    assert rows_of(model, VOLUME, 0.01, 0.2, 0.03)[-1].x2 == pytest.approx(unbroken.x2, abs=1e-13)
