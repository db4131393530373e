"""The plots of a run show whatever columns it has."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import parbec
from parbec.io.folder import RunFolder
from parbec.plotting import histories, plot_observables
from parbec.plotting.views import View

pytestmark = pytest.mark.usefixtures("here")

NANOKELVIN = 6.62607015e-34 * 50 / 1.380649e-23 * 1e9  # for each hbar omega, at 50 Hz


class Saturable(parbec.LocalTerm):
    name = "saturable_gas"

    def energy_density(self, densities, at):
        return 3 * np.log(1 + densities[0])


def lines_by_panel(run):
    folder = RunFolder(run)
    figures = histories.observables(folder, View(folder.snapshot(0), laboratory=True))
    return [
        {line.get_label(): line for line in axes.lines}
        for figure in figures
        for axes in figure.axes
    ]


def test_a_users_term_is_an_energy_and_a_lookalike_is_not(here):
    case = {
        "grid": {"shape": [48], "box": [["-14 um", "15 um"]]},
        "atoms": {
            "species": "Rb87",
            "number": 200,
            "scattering_length": "5 nm",
            "radial_frequency": "900 Hz",
        },
        "model": {"trap": ["50 Hz"], "terms": [Saturable()]},
        "time": {"dt": "0.01 ms", "end": "0.02 ms"},
    }
    own = {"norm_ratio": 0.5, "x2_error": 0.25, "my_energy": 2.0}
    parbec.run_case(case, output="run", observe=lambda frame: own)
    stored = RunFolder(here / "run").read_observables()
    panels = lines_by_panel(here / "run")

    (energies,) = [panel for panel in panels if "kinetic_energy" in panel]
    drawn = energies["saturable_gas_energy"].get_ydata()
    assert drawn == pytest.approx(stored["saturable_gas_energy"] * NANOKELVIN)
    assert sum(line.get_ydata() for line in energies.values()) == pytest.approx(
        panels[1]["energy"].get_ydata()
    )
    assert panels[0]["norm"].get_ydata() == pytest.approx(200)
    for panel, (name, value) in zip(panels[-3:], own.items(), strict=True):
        assert list(panel) == [name]
        assert set(panel[name].get_ydata()) == {value}

    axes = Figure().subplots()
    plot_observables(axes, "run", "saturable_gas_energy", laboratory=True)
    assert axes.get_ylabel() == "nK"


def test_every_further_column_of_a_mixture_is_drawn(here):
    case = {
        "grid": {"shape": [48], "box": [[-7, 8]]},
        "model": {"components": ["a", "b"], "energy_density": "rho_a^2 * rho_b"},
        "time": {"dt": 0.01, "end": 0.02},
        "output": {"integrals": {"skew": "x^3"}},
    }
    own = {f"probe{number}": float(number) for number in range(14)}
    own |= {"undefined": np.nan, "endless": np.inf}
    parbec.run_case(case, output="run", observe=lambda frame: own)

    panels = [list(panel) for panel in lines_by_panel(here / "run")]
    assert panels[3] == ["kinetic_energy", "trap_energy", "custom_energy"]
    assert panels[5:] == [["skew", "skew_a", "skew_b"], *([name] for name in own)]
