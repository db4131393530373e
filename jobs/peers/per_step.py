"""A step at 128^3: parbec, Appendix B as printed on scipy.fft, and PyGPE without rotation."""

import numpy as np
from pygpe import scalar
from scipy import fft
from shared_case import MODEL, distance, seconds, start

import parbec

POINTS, DT, STEPS, TURNS = 128, 1e-3, 10, 7

state = start(POINTS)
x, y, z = np.meshgrid(*map(state.grid.points, range(3)), indexing="ij", sparse=True)
kx, ky, kz = np.meshgrid(*map(state.grid.wavenumbers, range(3)), indexing="ij", sparse=True)
trap = sum((g * axis) ** 2 for g, axis in zip(MODEL.trap, (x, y, z), strict=True)) / 2


class Printed:
    """All 16 transforms, but with the phases tabulated beforehand."""

    def __init__(self) -> None:
        self.psi = state.gather()
        self._x = np.exp(-1j * DT * (2 * kx**2 + kz**2 + 4 * MODEL.omega * y * kx) / 8), (0, 2)
        self._y = np.exp(-1j * DT * (2 * ky**2 + kz**2 - 4 * MODEL.omega * x * ky) / 8), (1, 2)

    def advance(self) -> None:
        for _ in range(STEPS):
            self._drift(self._x, self._y)
            self.psi *= np.exp(-1j * DT * (trap + MODEL.beta * np.abs(self.psi) ** 2))
            self._drift(self._y, self._x)

    def _drift(self, *substeps: tuple[np.ndarray, tuple[int, int]]) -> None:
        for phase, axes in substeps:
            spectrum = fft.fftn(self.psi, axes=axes, overwrite_x=True)
            spectrum *= phase
            self.psi = fft.ifftn(spectrum, axes=axes, overwrite_x=True)


wave = scalar.ScalarWavefunction(scalar.Grid(state.grid.shape, state.grid.spacing))
wave.set_wavefunction(state.gather())
wave.fft()
settings = {"dt": DT, "g": MODEL.beta, "trap": trap}
simulation, printed = parbec.Simulation(MODEL, state, DT), Printed()
codes = {
    "parbec": lambda: simulation.advance(simulation.t + STEPS * DT),
    "printed scheme": printed.advance,
    "PyGPE": lambda: [scalar.step_wavefunction(wave, settings) for _ in range(STEPS)],
}
times = np.array([[seconds(code) for code in codes.values()] for _ in range(TURNS)])
for name, column in zip(codes, times.T, strict=True):
    cost, ratio = np.median(column) / STEPS / POINTS**3 * 1e9, np.median(column / times[:, 0])
    print(f"{name:16}{cost:7.1f} ns a point and step, {ratio:4.1f} times parbec's")

gap = distance(simulation.state.gather(), printed.psi)
print(f"parbec and the printed scheme differ by {gap:.1e}")
if not gap < 1e-11:
    raise SystemExit("they should agree to round-off")
