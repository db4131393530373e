"""The part of a job that finds the modes of its stationary state. It can stop at any iteration."""

import functools
import math
import time

import numpy as np

from parbec.bogoliubov.davidson import Davidson, ModeRequest
from parbec.bogoliubov.search import search
from parbec.bogoliubov.spectrum import (
    COLUMNS,
    MAX_GROWTH_RATE,
    ModeSpectrum,
    cautions,
    shown_rate,
    spectrum_of,
)
from parbec.errors import ParbecError
from parbec.io.folder import RunFolder, write_columns
from parbec.io.modes import StoredModes, write_modes
from parbec.io.storing import write_snapshot
from parbec.parallel.collective import on_root
from parbec.parallel.field import Field
from parbec.parallel.stack import Stack
from parbec.running.context import JobContext
from parbec.running.stopping import JobEndsEarly
from parbec.units.display import shown

# The log gives this many frequencies; modes.csv has them all.
_MOST_LISTED = 12

# A stored field has a norm near 1. One above this, or one that is not a number, is damaged.
_ABSURD_NORM = 1e100


def has_modes(folder: RunFolder, request: ModeRequest) -> bool:
    """Whether the folder already holds just the modes that are asked for."""
    if not (folder.modes.exists() and folder.mode_table.exists()):
        return False
    columns = StoredModes(folder.modes).columns
    is_good = (columns["residual"] <= request.tolerance) & (columns["converged"] > 0)
    return len(is_good) == request.count and bool(is_good.all())


def find_modes(context: JobContext, psi: Field, request: ModeRequest) -> None:
    """Collective. Finds the modes of `psi`, and writes modes.h5 and modes.csv.

    Raises `JobEndsEarly` if the job must end first. Modes that did not converge are written all the
    same, and then a `ParbecError` says so.
    """
    case = context.case
    log = context.log
    started = time.monotonic()

    earlier = functools.partial(_earlier_fields, context, request)
    watch = functools.partial(_attend, context)
    solver = search(psi, case.initial_equation, request, earlier, watch)
    log.end_progress()

    spectrum = spectrum_of(solver)
    for caution in cautions(case.equation, solver, spectrum):
        log.warn(caution)
    _record(context, psi, spectrum)
    seconds = time.monotonic() - started
    log.say(f"modes: {_summary(spectrum)} ({solver.iterations} iterations, {seconds:.1f} s)")

    if spectrum.shortfall:
        path = context.recorder.folder.modes
        raise ParbecError(f"{spectrum.shortfall} To go on from {path}, add --resume.")


def _attend(context: JobContext, solver: Davidson) -> None:
    """Collective. Between two iterations: shows the progress, and checkpoints or stops if due."""
    psi = solver.background.psi
    shape = " x ".join(str(size) for size in psi.grid.shape)
    residuals = solver.residuals[: solver.wanted]
    converged = (residuals <= solver.request.tolerance).sum()
    context.log.progress(
        f"modes on {shape}: iteration {solver.iterations}, {converged} of {len(residuals)} "
        f"converged, largest residual {residuals.max():.1e}"
    )

    # The time limit counts only after some work, so that a chain of short jobs still ends.
    decision = context.stop.poll(timed=solver.iterations > 1)
    if decision.checkpoint:
        path = context.recorder.folder.mode_checkpoint
        with context.stop.checkpointing():
            write_snapshot(path, psi, context.case.labels(), stacks={"u": solver.kept()})
    if decision.stop_because:
        raise JobEndsEarly(decision.stop_because)


def _summary(spectrum: ModeSpectrum) -> str:
    """The frequencies and the state's stability, in a line."""
    frequencies = spectrum.columns["frequency"]
    rates = spectrum.columns["growth_rate"]
    listed = [shown().frequency(value, 7) for value in frequencies[:_MOST_LISTED]]
    if len(frequencies) > _MOST_LISTED:
        listed.append("...")

    growing = (rates > 0).sum()
    negative = ((frequencies < 0) & (rates == 0)).sum()
    text = f"{', '.join(listed)}; {growing} growing, {negative} of negative energy"
    if spectrum.unlisted_growing is not None:
        text += f"; one beyond these grows at {shown_rate(spectrum.unlisted_growing.imag)}"
    return text


def _record(context: JobContext, psi: Field, spectrum: ModeSpectrum) -> None:
    """Collective. Writes the two files, and removes the checkpoint that they make obsolete."""
    folder = context.recorder.folder
    scales = context.case.scales

    # Users may read the columns by position, so the newest come last.
    columns = {name: spectrum.columns[name] for name in COLUMNS}
    if scales:
        columns["frequency_hz"] = shown().frequency.factor * columns["frequency"]
        columns["growth_rate_per_s"] = columns["growth_rate"] / scales.time
    columns[MAX_GROWTH_RATE] = spectrum.columns[MAX_GROWTH_RATE]

    # The table goes first and comes back last, so that it never stands beside other modes.
    on_root(psi.comm, lambda: folder.mode_table.unlink(missing_ok=True))
    write_modes(folder.modes, psi, context.case.labels(), spectrum._replace(columns=columns))
    on_root(psi.comm, lambda: write_columns(folder.mode_table, columns))
    on_root(psi.comm, lambda: folder.mode_checkpoint.unlink(missing_ok=True))


def _earlier_fields(context: JobContext, request: ModeRequest, psi: Field) -> Stack | None:
    """Collective. What an earlier job has left to start from, if it lies on the grid of `psi`."""
    folder = context.recorder.folder
    candidates = (folder.mode_checkpoint, folder.modes)
    paths = on_root(psi.comm, lambda: [path for path in candidates if path.exists()])
    if not paths:
        return None
    try:
        stored = on_root(psi.comm, lambda: StoredModes(paths[0]))
        if stored.grid.shape != psi.grid.shape:
            return None
        fields = _load_fields(stored, request, psi)
    except ParbecError as error:
        context.log.warn(f"{error} The modes start afresh.")
        return None
    context.log.say(f"resuming the modes from {paths[0]}")
    return fields


def _load_fields(stored: StoredModes, request: ModeRequest, psi: Field) -> Stack:
    """Collective. The fields are only a start for the search, so they need no checksum."""
    is_checkpoint = not stored.columns
    if is_checkpoint:
        points = psi.components * math.prod(psi.grid.shape)
        fields = Stack.like(psi, min(stored.count, request.most_start_fields(points)))
        for n, field in enumerate(fields):
            stored.load_part("u", n, field)
    else:
        # A finished file holds the lowest modes alone. If the watched modes came from it too, the
        # search would end at once, before it had met an instability that lies beyond them.
        count = min(stored.count, request.count)
        fields = Stack.like(psi, 2 * count)
        for n in range(count):
            u, conj_v = fields[2 * n : 2 * n + 2]
            stored.load_part("u", n, u)
            stored.load_part("v", n, conj_v)
            np.conjugate(conj_v.values, out=conj_v.values)

    for field in fields:
        if not field.dot(field) < _ABSURD_NORM:
            raise ParbecError(f"{stored.path} is damaged.")
    return fields
