"""The stage that follows the ground state in `modes`. It can stop at any iteration."""

import functools
import time

import numpy as np

from parbec.bogoliubov.davidson import Davidson, Request
from parbec.bogoliubov.search import search
from parbec.bogoliubov.spectrum import Spectrum, cautions, spectrum_of
from parbec.errors import ParbecError
from parbec.io.folder import RunFolder, write_columns
from parbec.io.modes import StoredModes, write_modes
from parbec.io.storing import write_snapshot
from parbec.parallel.collective import on_root
from parbec.parallel.field import Field
from parbec.parallel.stack import Stack
from parbec.running.stages import Stages, Stopped
from parbec.units.display import shown

_MOST_LISTED = 12


def has_modes(folder: RunFolder, request: Request) -> bool:
    """Whether the folder holds just what is asked for."""
    if not (folder.modes.exists() and folder.mode_table.exists()):
        return False
    columns = StoredModes(folder.modes).columns
    is_good = (columns["residual"] <= request.tolerance) & (columns["converged"] > 0)
    return len(is_good) == request.count and bool(is_good.all())


def find_modes(stages: Stages, psi: Field, request: Request) -> None:
    """Collective."""
    case, log, folder, started = stages.case, stages.log, stages.recorder.folder, time.monotonic()

    def watch(solver: Davidson) -> None:
        residuals = solver.residuals[: solver.wanted]
        log.progress(
            f"modes on {' x '.join(map(str, solver.background.psi.grid.shape))}: "
            f"iteration {solver.iterations}, {(residuals <= request.tolerance).sum()} of "
            f"{len(residuals)} converged, largest residual {residuals.max():.1e}"
        )
        decision = stages.stop.poll(timed=solver.iterations > 1)  # so that short jobs get somewhere
        if decision.checkpoint:
            with stages.stop.checkpointing():
                write_snapshot(
                    folder.mode_checkpoint,
                    solver.background.psi,
                    case.labels(),
                    stacks={"u": solver.kept()},
                )
        if decision.stop_because:
            raise Stopped(decision.stop_because)

    earlier = functools.partial(_earlier_vectors, stages, request)
    solver = search(psi, case.initial_equation, request, earlier, watch)
    log.end_progress()
    spectrum = spectrum_of(solver)
    for caution in cautions(case.equation, solver):
        log.warn(caution)
    _record(stages, psi, spectrum)
    frequencies, rates = (spectrum.columns[name] for name in ("frequency", "growth_rate"))
    listed = ", ".join(shown().frequency(value, 7) for value in frequencies[:_MOST_LISTED])
    log.say(
        f"modes: {listed}{', ...' * (len(frequencies) > _MOST_LISTED)}; "
        f"{(rates > 0).sum()} growing, {((frequencies < 0) & (rates == 0)).sum()} of "
        f"negative energy ({solver.iterations} iterations, {time.monotonic() - started:.1f} s)"
    )
    if spectrum.shortfall:
        raise ParbecError(f"{spectrum.shortfall} To go on from {folder.modes}, add --resume.")


def _record(stages: Stages, psi: Field, spectrum: Spectrum) -> None:
    folder, columns = stages.recorder.folder, dict(spectrum.columns)
    if scales := stages.case.scales:
        columns["frequency_hz"] = shown().frequency.factor * columns["frequency"]
        columns["growth_rate_per_s"] = columns["growth_rate"] / scales.time
    on_root(psi.comm, lambda: folder.mode_table.unlink(missing_ok=True))  # never beside other modes
    write_modes(folder.modes, psi, stages.case.labels(), spectrum._replace(columns=columns))
    on_root(psi.comm, lambda: write_columns(folder.mode_table, columns))
    on_root(psi.comm, lambda: folder.mode_checkpoint.unlink(missing_ok=True))


def _earlier_vectors(stages: Stages, request: Request, psi: Field) -> Stack | None:
    """They are only a start, so they need no checksum."""
    folder = stages.recorder.folder
    paths = on_root(
        psi.comm, lambda: [p for p in (folder.mode_checkpoint, folder.modes) if p.exists()]
    )
    if not paths:
        return None
    try:
        stored = on_root(psi.comm, lambda: StoredModes(paths[0]))
        if stored.grid.shape != psi.grid.shape:
            return None
        parts = [
            (part, n) for n in range(stored.count) for part in ("uv" if stored.columns else "u")
        ]
        vectors = Stack.like(psi, min(len(parts), 4 * request.watched))
        for (part, n), field in zip(parts, vectors, strict=False):
            stored.load_part(part, n, field)
            if part == "v":
                np.conjugate(field.values, out=field.values)
            if not field.dot(field) < 1e100:
                raise ParbecError(f"{paths[0]} is damaged.")
    except ParbecError as error:
        stages.log.warn(f"{error} The modes start afresh.")
        return None
    stages.log.say(f"resuming the modes from {paths[0]}")
    return vectors
