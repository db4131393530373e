"""PARBEC_SHOW_CODE and PARBEC_INTERPRET."""

import numpy as np
import pytest
from llvmlite import binding as llvm

import parbec
from parbec.compiler import listing, machine_code
from parbec.compiler.pointwise import pointwise
from parbec.compiler.program import Tiles
from parbec.expressions.kinds import KINDS
from parbec.expressions.recording import (
    ComplexExpression,
    Expression,
    RuntimeParameter,
    Storage,
    by_line,
    by_point,
    named,
    tabulated,
)
from tests.compiler.loops import compiled
from tests.support import ROOT, evolved, launched, lopsided


@pytest.fixture
def showing(monkeypatch):
    monkeypatch.setenv("PARBEC_SHOW_CODE", "1")
    monkeypatch.setattr(listing, "_already_shown", set())


def kick():
    tiles = Tiles(1, 5, 4)
    psi = named(ComplexExpression.within(tiles), "psi")
    rho = named(psi.density, "rho")
    x = named(by_line(np.arange(4.0)), "x")
    dt = named(RuntimeParameter(0.01), "dt")
    potential = named(0.5 * x**2 + 10 * rho, "potential")
    return pointwise(tiles, {tiles: psi * ComplexExpression.turned(-(dt * potential))})


def test_a_loop_is_listed_once_with_its_names_though_it_is_cached(request, capsys):
    kick()
    assert capsys.readouterr().err == ""

    request.getfixturevalue("showing")
    kick()
    kick()
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("# Loop") == 1
    lines = printed.err.splitlines()
    assert "rho = psi.real * psi.real + psi.imag * psi.imag" in lines
    assert "potential = line1 + 10.0 * rho" in lines
    assert "#   line1: 0.5 * x**2.0, one value for each line" in lines
    assert "#   dt: a number, at first 0.01" in lines
    assert "define void" not in printed.err


def test_the_llvm_text_can_be_added(showing, monkeypatch, capsys):
    monkeypatch.setenv("PARBEC_SHOW_CODE", "llvm")
    kick()
    readable, text = capsys.readouterr().err.split("# The LLVM IR of loop 1\n")
    assert "rho = " in readable
    llvm.parse_assembly(text).verify()


def test_a_listing_read_as_python_gives_the_values_of_its_loop(showing, capsys):
    def formula(a, b):
        a, b = named(a, "a"), named(b, "b")
        twin = named(a - (b - a), "a")  # a name that is taken
        twin = twin - (-np.abs(b)) ** np.floor(a) + (np.abs(a) ** 0.3) ** -b
        return -(a + b) / (a * -b) - twin % (b * 2) * -3 + np.hypot(-np.negative(a), (a < b) < b)

    a, b = np.random.default_rng(0).normal(size=(2, 50))
    result = compiled(formula, a, b)
    text = capsys.readouterr().err.replace("result[0].", "")
    names = {**KINDS, "a": a, "b": b}
    exec(text, names)
    np.testing.assert_allclose(names["real"], result, rtol=1e-13)


class Saturable(parbec.LocalTerm):
    name = "saturable"

    def energy_density(self, densities, at):
        return 3 * np.log(1 + densities[0]) * np.cos(at.x)


@pytest.mark.filterwarnings("ignore::parbec.ParbecWarning")
def test_the_manual_shows_the_lines_that_a_users_term_prints(showing, capsys):
    grid = parbec.Grid((16, 12), [(-6, 7), (-6, 5)])
    evolved(parbec.Model(beta=10, terms=[Saturable()]), grid, lopsided(grid), 0.01, 0.01)
    printed = capsys.readouterr().err
    manual = (ROOT / "docs" / "generated-code.md").read_text()
    for words in ("V_saturable = ", "V_interaction = ", ": cos(x), one value for each line"):
        assert words in printed and words in manual


def test_only_the_first_rank_prints(here):
    def listings(ranks):
        arguments = "run", "case.toml", "--output", "run", "--overwrite"
        result = launched(*arguments, ranks=ranks, env={"PARBEC_SHOW_CODE": "1"})
        assert result.status == 0
        return [line for line in result.err.splitlines() if line.startswith("# Loop")]

    headings = listings(2)
    assert len(headings) == len(set(headings)) > 3
    assert any("inside the FFT" in heading for heading in headings)


def run_with_every_sort_of_input():
    random = np.random.default_rng(3)
    tile_count, length, width = 5, 7, 4
    first, second = Tiles(2, length, width), Tiles(2, length, width)
    for tiles in (first, second):
        tiles.values[...] = random.normal(size=tiles.values.shape)
    a, b = ComplexExpression.within(first), ComplexExpression.within(second)

    clock = RuntimeParameter(0.0)
    line = np.cos(by_line(random.normal(size=tile_count * width)) + clock)
    point = by_point(random.normal(size=length))
    table = tabulated(random.normal(size=(tile_count, length, width)))
    batch = Expression(Storage.BATCH, random.normal(size=(2, length, width)))
    line_sums, point_sums = np.ones(tile_count * width), np.ones((1, length, width))
    loop = pointwise(
        first,
        {first: b, second: a * (line * point + table * clock)},
        line_sums=[(line_sums, a.density * batch)],
        point_sums=[(point_sums, (b.real > line) - point)],
    )

    for t, (first_tile, count) in enumerate([(1, 2), (4, 1)]):
        clock.set(t + 0.5)
        for update in loop.updates:
            update()
        loop(first_tile, count)
    return first.values, second.values, line_sums, point_sums


def test_numpy_does_what_a_loop_does(monkeypatch):
    expected = run_with_every_sort_of_input()
    monkeypatch.setenv("PARBEC_INTERPRET", "1")
    for got, wanted in zip(run_with_every_sort_of_input(), expected, strict=True):
        np.testing.assert_allclose(got, wanted, rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("shape", "terms"),
    [
        ((30,), {"beta": 5, "lhy": 2, "loss": "0.1*exp(-(x - t)^2)"}),
        ((20, 14), {"beta": 9, "omega": 0.4, "potential": lambda x, y, t: np.sin(x * y + t)}),
        ((12, 10, 9), {"beta": 9, "omega": 0.3, "dipolar": {"strength": 2}}),
    ],
    ids=["1D", "2D", "3D"],
)
@pytest.mark.filterwarnings("ignore::parbec.ParbecWarning")
def test_a_run_through_numpy_gives_the_same_state(shape, terms, monkeypatch):
    grid = parbec.Grid(shape, [(-6, 7), (-6, 5), (-5, 5)][: len(shape)])
    expected = evolved(parbec.Model(**terms), grid, lopsided(grid), 0.01, 0.04)

    monkeypatch.setenv("PARBEC_INTERPRET", "1")
    monkeypatch.setattr(machine_code, "_addresses", {})
    got = evolved(parbec.Model(**terms), grid, lopsided(grid), 0.01, 0.04)
    assert np.abs(got - expected).max() < 1e-13
    assert not {key[0] for key in machine_code._addresses} & {"pointwise", "multiplying"}
