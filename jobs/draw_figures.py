"""Draws the pictures in docs/ from the runs that figures.sh has made."""

import subprocess
import sys
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import parbec
from parbec.plotting import (
    plot_density,
    plot_observables,
    plot_phase,
    plot_spin,
    plot_tracks,
    plot_vortices,
)

WORK, PICTURES = map(Path, sys.argv[1:3])


def panels(rows: int, columns: int, width: float, height: float) -> tuple[Figure, list[list[Axes]]]:
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).tolist()


def save(figure: Figure, name: str) -> None:
    """With a palette, which makes the file a third of the size."""
    path = PICTURES / f"{name}.png"
    figure.savefig(path, dpi=72, bbox_inches="tight")
    Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)
    print(path)


def snapshots(run: str) -> list[Path]:
    return parbec.open_run(WORK / run).snapshots


def density(axes: Axes, snapshot: Path, reach: float, *, marked: bool = False, **view: str) -> None:
    plot_density(axes, snapshot, **view)
    if marked:
        plot_vortices(axes, snapshot, **view)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), facecolor="black")


def strips(name: str, runs: list[str], reach: float, **view: str | bool) -> None:
    """A row of densities for each run."""
    series = [snapshots(run) for run in runs]
    figure, rows = panels(len(runs), len(series[0]), 1.7, 2.0)
    for row, paths in zip(rows, series, strict=True):
        for axes, path in zip(row, paths, strict=True):
            density(axes, path, reach, **view)
            axes.label_outer()
    save(figure, name)


def histories() -> None:
    runs = [f"fig1-{size}-{trap}" for size in ("2d", "3d") for trap in ("round", "anisotropic")]
    figure, rows = panels(4, 2, 4.5, 2.1)
    for (left, right), run in zip(rows, runs, strict=True):
        plot_observables(left, WORK / run, ["norm", "energy", "lz"])
        table = parbec.open_run(WORK / run).observables
        right.plot(table.t, table.x2 + table.y2, "k--", label="x2 + y2")
        plot_observables(right, WORK / run, ["x2", "y2"])
        left.set_title(run)
    save(figure, "fig1")


def others() -> None:
    figure, (top, bottom) = panels(2, 4, 2.8, 2.8)
    mixture = snapshots("interlaced-lattices")[0]
    dipolar = snapshots("rotating-dipolar")[0]
    density(top[0], mixture, 7, component="a")
    density(top[1], mixture, 7, component="b")
    plot_vortices(top[1], mixture, component="a")
    density(top[2], dipolar, 6, marked=True)
    density(top[3], dipolar, 6, marked=True, along="y")
    plot_observables(bottom[0], WORK / "rabi", ["norm_a", "norm_b"])
    plot_observables(bottom[1], WORK / "stirred-lattice", ["energy", "lz"])
    density(bottom[2], snapshots("rubidium")[0], 12)
    density(bottom[3], snapshots("rubidium")[-1], 12)
    titles = ["interlaced-lattices: a", "b, with a's vortices", "rotating-dipolar", "from the side"]
    for axes, title in zip(top + bottom, [*titles, "rabi", "stirred-lattice"], strict=False):
        axes.set_title(title)
    save(figure, "more-physics")


def own_physics() -> None:
    figure, (row,) = panels(1, 3, 3.3, 3.1)
    for axes, run in zip(row, ("own-term", "soft-core-supersolid", "polaritons"), strict=True):
        plot_density(axes, snapshots(run)[-1])
        axes.set_title(run)
    save(figure, "own-physics")


def in_the_laboratory(
    axes: Axes, path: Path, reach: tuple[float, float] | None = None, **view: str
) -> None:
    image = plot_density(axes, path, laboratory=True, **view)
    axes.figure.colorbar(image, ax=axes, label="atoms per µm²", shrink=0.8)
    if reach:
        axes.set(xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]))


def recipes() -> None:
    figure, (row,) = panels(1, 4, 3.3, 2.6)
    for axes, number in zip(row, (28, 42, -1), strict=False):
        in_the_laboratory(axes, snapshots("nucleation")[number], (18, 18))
    plot_observables(row[3], WORK / "nucleation", ["lz"], laboratory=True)
    save(figure, "nucleation")

    figure, ((left, right),) = panels(1, 2, 6, 2.5)
    in_the_laboratory(left, snapshots("obstacle")[-1])
    plot_tracks(right, WORK / "obstacle")
    save(figure, "obstacle")

    figure, (row,) = panels(1, 3, 3.8, 2.9)
    last = snapshots("ring-current")[-1]
    in_the_laboratory(row[0], last)
    figure.colorbar(plot_phase(row[1], last), label="phase (rad)", shrink=0.8)
    plot_observables(row[2], WORK / "ring-current", ["lz"], laboratory=True)
    row[2].set_ylim(0, 2.2)
    save(figure, "ring-current")

    figure, ((left, right),) = panels(1, 2, 5.5, 2.5)
    in_the_laboratory(left, snapshots("droplets")[0], (11, 5), along="y")
    in_the_laboratory(right, snapshots("droplets")[0], (11, 4.8))
    save(figure, "droplets")

    figure, ((left, right),) = panels(1, 2, 5.5, 2.5)
    in_the_laboratory(left, snapshots("scissors")[0], along="y")
    plot_observables(right, WORK / "scissors", ["xz"])
    right.set_ylabel("µm²")
    save(figure, "scissors")

    figure, ((left, right),) = panels(1, 2, 4.8, 3.2)
    in_the_laboratory(left, snapshots("free-flight")[0], (25, 6))
    in_the_laboratory(right, WORK / "free-flight/flight.h5", (65, 90))
    save(figure, "free-flight")


def components() -> None:
    figure, (row,) = panels(1, 4, 3, 3)
    lattice = snapshots("spinor-lattice")[0]
    for axes, name in zip(row, ("+1", "0", "-1"), strict=False):
        density(axes, lattice, 7, component=name)
        axes.set_title(f"m = {name}")
    plot_spin(row[3], lattice)
    row[3].set(xlim=(-7, 7), ylim=(-7, 7), title="spin density")
    save(figure, "spinor-lattice")

    figure, (row,) = panels(1, 3, 3.6, 3.4)
    for axes, number in zip(row, (1, 2, -1), strict=True):
        plot_spin(axes, snapshots("spin-domains")[number])
    save(figure, "spin-domains")

    figure, (row,) = panels(1, 3, 4, 2.8)
    plot_density(row[0], snapshots("stripe-phase")[0])
    row[0].set(xlim=(-6, 6), ylim=(-4, 4), title="stripe-phase")
    for axes, name in zip(row[1:], ("Rb87", "K41"), strict=True):
        in_the_laboratory(axes, snapshots("rubidium-potassium")[0], (20, 20), component=name)
        axes.set_title(name)
    save(figure, "mixtures")

    figure, ((left, right),) = panels(1, 2, 5.5, 2.8)
    plot_observables(left, WORK / "ramsey", ["norm_lower", "norm_upper"], laboratory=True)
    for number in (0, 12, 24):
        line = plot_density(right, snapshots("dark-soliton")[number], laboratory=True)
        line.set_label(right.get_title())
    left.set_title("ramsey")
    right.set(title="dark-soliton", xlim=(-25, 25))
    right.legend()
    save(figure, "one-dimension")


def spectra() -> None:
    """These are the pictures of `plot` itself."""
    for run, name in (("tkachenko", "modes"), ("tkachenko", "spectrum"), ("hysteresis", "scan")):
        command = [sys.executable, "-m", "parbec", "plot", WORK / run, "--zoom", "26"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        picture = Image.open(WORK / run / f"plots/{name}.png").convert("RGB")
        picture.thumbnail((1000, 620 if name == "modes" else 340))
        picture.quantize(128).save(PICTURES / f"{run}-{name}.png", optimize=True)


PICTURES.mkdir(parents=True, exist_ok=True)
lattice, ((only,),) = panels(1, 1, 5, 5)
density(only, snapshots("lattice")[0], 11)
only.set_title("beta = 100, omega = 0.99")
save(lattice, "lattice")
histories()
strips("fig2", ["fig2-free-expansion"], 26)
strips("fig3", ["fig3-trap-i", "fig3-trap-ii"], 33)
strips("fig4", ["fig4-trap-iii", "fig4-trap-iv"], 33)
strips("fig5", ["fig5-trap-v", "fig5-trap-vi"], 18)
strips("fig6", [f"fig6-giant-vortex-{case}" for case in "abc"], 12)
strips("pinned-lattice", ["pinned-lattice"], 8)
strips("vortex-line", ["vortex-line"], 6, along="y", marked=True)
strips("stirred-lattice", ["stirred-lattice"], 9)
recipes()
others()
own_physics()
components()
spectra()
