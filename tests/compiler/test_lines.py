"""The operation on lines against NumPy, at every width of vector."""

import numpy as np
import pytest
from llvmlite import binding as llvm
from mpi4py import MPI

import parbec
from parbec.compiler import machine_code as compiler
from parbec.compiler import vectors
from parbec.compiler.moves import ArrayReference, move_along
from parbec.compiler.program import Tiles, program
from parbec.expressions.recording import ComplexExpression, by_line, by_point
from parbec.fft import planned
from parbec.fft.transform import Transform
from tests.support import VOLUME, evolved, lopsided

LONG = [256, 384, 625, 1000, 1031, 2048, 2310, 6144]


def through(steps_for, lines, width):
    """`lines` after the steps. Their count is no multiple of the width."""
    count, length = lines.shape
    tiles, result = Tiles(2, length, width), lines.copy()
    firsts = np.arange(0, count, width)
    places = np.stack([firsts, np.minimum(width, count - firsts)], 1)
    cell = ArrayReference(result[None])[0]
    take, put = (move_along(tiles, cell, places, mode) for mode in ("take", "set"))
    program(width, [take, *steps_for(tiles), put], 2, 2)(0, len(places))
    return result


@pytest.mark.parametrize("width", compiler.WIDTHS)
@pytest.mark.parametrize("lengths", [range(2, 131), LONG], ids=["up to 130", "long"])
def test_transform_multiply_and_back(width, lengths):
    random = np.random.default_rng(width)
    for length in lengths:
        count, transform = 3 * width - 1, Transform(length, width)
        lines, factor = (random.normal(size=(n, length, 2)) @ [1, 1j] for n in (count, 1))
        spectrum, order = np.fft.fft(lines), transform.order
        harmonic, weight = np.fft.fftfreq(length, 1 / length), random.normal(size=count + 1)
        shear = (random.normal(size=count + 1) * 9 + 1j * weight * (length % 3 == 0)) / length

        def filtered(factor, shear=None, transform=transform):
            if shear is not None:
                shear = (
                    ComplexExpression.of(by_line(shear))
                    if shear.imag.any()
                    else by_line(shear.real)
                )
            return lambda tiles: transform.filter(tiles, factor, shear)

        cases = [
            (transform.forward, spectrum[:, order]),
            (
                filtered(ComplexExpression.of(by_point(factor[0, order] / length)), shear),
                np.fft.ifft(spectrum * factor * np.exp(-1j * np.outer(shear[:-1], harmonic))),
            ),
            (
                filtered(by_line(weight) + by_point(harmonic[order] / length)),
                np.fft.ifft(spectrum * (weight[:-1, None] + harmonic / length), norm="forward"),
            ),
        ]
        for steps, expected in cases:
            error = np.abs(through(steps, lines, width) - expected).max()
            assert error < 1e-14 * np.abs(expected).max(), length
        restored = through(transform.backward, np.ascontiguousarray(spectrum[:, order]), width)
        assert np.abs(restored / length - lines).max() < 1e-14 * np.abs(lines).max(), length


def test_a_missing_fftw_is_explained(monkeypatch):
    monkeypatch.setattr(planned.fftw, "get_fftw_lib", lambda dtype: None)
    lines = np.zeros((2, 67), complex)
    with pytest.raises(parbec.ParbecError, match="LD_LIBRARY_PATH"):
        planned.plan_of(lines, lines.copy(), -1, 0)


@pytest.mark.parametrize("size", [1, 7, 64, 1500, 4099])
def test_sums_and_combinations_of_any_size(size):
    x, y, out = np.random.default_rng(size).normal(size=(3, size + 1, 2)) @ [1, 1j]
    beyond = out[-1]
    assert vectors.dot(x[:-1], y[:-1]) == pytest.approx(np.vdot(x[:-1], y[:-1]).real, abs=1e-12)
    square = vectors.combine(0.3, -2.0, out[:-1], x[:-1], y[:-1])
    assert out[:-1] == pytest.approx(0.3 * x[:-1] - 2 * y[:-1], abs=1e-14) and out[-1] == beyond
    assert square == pytest.approx(np.vdot(out[:-1], out[:-1]).real, rel=1e-14)


def test_the_loops_compile_for_aarch64(monkeypatch):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine()
    compiled = []

    def also_for_arm(text, own, compile_it=compiler.machine_code_of):
        compiled.append(compile_it(text, machine))
        return compile_it(text, own)

    monkeypatch.setenv("PARBEC_LANES", "2")
    monkeypatch.setattr(compiler, "_addresses", {})
    monkeypatch.setattr(compiler, "_fingerprint", lambda: "arm")
    monkeypatch.setattr(compiler, "machine_code_of", also_for_arm)
    monkeypatch.setattr(compiler, "_cached", lambda name, compile_it: compile_it())
    comm = MPI.COMM_SELF.Dup()
    grid, model = parbec.Grid((12, 10, 9), VOLUME.box), parbec.Model(omega=0.3, loss="exp(t*x*y)")
    on_two = evolved(model, grid, lopsided(grid), 0.01, 0.02, comm=comm)
    comm.Free()
    assert len(compiled) > 10 and {code[18] for code in compiled} == {183}  # ELF's number for it
    monkeypatch.undo()
    assert np.abs(on_two - evolved(model, grid, lopsided(grid), 0.01, 0.02)).max() < 1e-13
