"""What rank 0 says, on the screen and in run.log."""

import contextlib
import os
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, TextIO

import psutil

# How the names of the programs begin that start the ranks of a job.
_LAUNCHERS = ("mpirun", "mpiexec", "orte", "prte", "hydra", "srun", "slurmstepd")

# Progress is written as a plain line after each tenth of the work, and otherwise after this many
# seconds of silence. Work of unknown length has no tenths, so it speaks more often.
_QUIET_SECONDS = 60
_QUIET_SECONDS_WITHOUT_END = 10

_BAR_REFRESHES_PER_SECOND = 4


class _Milestone(NamedTuple):
    """A reading of the clock, and the share of the work that was done by then."""

    clock: float
    done: float


class Log:
    """The messages of a job. It never communicates, and a failure to write it ends no run.

    Parameters
    ----------
    speaks
        Whether this rank prints and writes. Only one rank should.
    warnings
        A list to which every warning is appended, on the silent ranks too.
    brief
        If given, `say` leaves the screen alone, and whatever is shown begins with these words.
    """

    def __init__(self, speaks: bool, warnings: list[str], *, brief: str = "") -> None:
        self._speaks = speaks
        self._warnings = warnings
        self._brief = brief

        self._path: Path | None = None
        self._unwritten_lines: list[str] = []

        self._is_on_terminal = speaks and _reaches_terminal()
        self._bar: _ProgressBar | None = None
        self._start: _Milestone | None = None
        self._last_report = time.monotonic()
        self._tenths_reported = 0

    def attach(self, path: Path) -> None:
        """From now on write to `path` too, beginning with what has been said so far."""
        self._path = path

    def say(self, message: str, *, screen: bool = True) -> None:
        """Write a line to the file, and to the screen unless the log is brief."""
        if screen and not self._brief:
            self._show(message, sys.stdout)
        self.record(message)

    def announce(self, message: str) -> None:
        """Write a line to the file, and to the screen even if the log is brief."""
        self._show(message, sys.stdout)
        self.record(message)

    def record(self, message: str) -> None:
        """Write a line to the file only. If that fails, it is tried again with the next line."""
        if not self._speaks:
            return
        self._unwritten_lines.append(f"[{time.strftime('%Y-%m-%d %H:%M:%S')}] {message}\n")
        if self._path is None:
            return
        with contextlib.suppress(OSError):
            with self._path.open("a", encoding="utf-8", errors="replace") as file:
                file.writelines(self._unwritten_lines)
            self._unwritten_lines.clear()

    def warn(self, message: str) -> None:
        """Write a warning to the file and to the standard error stream, and keep it."""
        self._warnings.append(message)
        self._show(f"warning: {message}", sys.stderr)
        self.record(f"warning: {message}")

    def warn_all(self, messages: Iterable[str]) -> None:
        for message in messages:
            self.warn(message)

    def progress(self, text: str, done: float | None = None) -> None:
        """Show progress: as a bar on a terminal, and as a plain line now and then.

        `done` is the share of the work that is done, from 0 to 1, if that is known.
        """
        if self._is_on_terminal:
            if self._bar is None:
                self._bar = _ProgressBar(text, done)
            self._bar.update(text, done)

        now = time.monotonic()
        if done is None:
            if now - self._last_report > _QUIET_SECONDS_WITHOUT_END:
                self._report(text, now)
            return

        tenths = int(10 * done)
        if self._start is None:
            self._start = _Milestone(now, done)
            self._tenths_reported = tenths
        if tenths > self._tenths_reported or now - self._last_report > _QUIET_SECONDS:
            self._tenths_reported = tenths
            self._report(_with_time_left(text, self._start, _Milestone(now, done)), now)

    def end_progress(self) -> None:
        """Take the bar off the screen."""
        if self._bar is not None:
            self._bar.remove()
            self._bar = None

    def _report(self, text: str, now: float) -> None:
        self._last_report = now
        if self._is_on_terminal:
            self.record(text)  # The screen has the bar.
        else:
            self.announce(text)

    def _show(self, message: str, stream: TextIO) -> None:
        if not self._speaks:
            return
        with contextlib.suppress(OSError):
            print(f"[{time.strftime('%H:%M:%S')}] {self._brief}{message}", file=stream, flush=True)


class _ProgressBar:
    """A bar on the terminal, which vanishes when it is removed."""

    def __init__(self, text: str, done: float | None) -> None:
        # Imported only here, since a batch job has no terminal and should start quickly.
        from rich.console import Console
        from rich.progress import Progress

        self._display = Progress(
            console=Console(force_terminal=True),
            transient=True,
            refresh_per_second=_BAR_REFRESHES_PER_SECOND,
        )
        if done is None:
            self._task = self._display.add_task(text, total=None)
        else:
            self._task = self._display.add_task(text, total=1)
            self.update(text, done)
        self._display.start()

    def update(self, text: str, done: float | None) -> None:
        self._display.update(self._task, description=text, completed=done)

    def remove(self) -> None:
        self._display.stop()


def _with_time_left(text: str, start: _Milestone, now: _Milestone) -> str:
    """`text` with an estimate of the time left, if the work goes on at its pace so far."""
    if now.done <= start.done:
        return text
    seconds_for_all = (now.clock - start.clock) / (now.done - start.done)
    seconds_left = seconds_for_all * (1 - now.done)
    return f"{now.done:4.0%}  {text}, {seconds_left:.0f} s left"


def _reaches_terminal() -> bool:
    """Whether what this process prints ends up on a terminal.

    A launcher hands its ranks a pipe or a pseudo-terminal, wherever its own output goes. So under
    a launcher it is the launcher's output that counts.
    """
    try:
        launcher = _outermost_launcher()
        if launcher is None:
            return sys.stdout.isatty()
        output = os.path.realpath(f"/proc/{launcher.pid}/fd/1")
    except (psutil.Error, OSError):
        return False
    return output.startswith(("/dev/pts/", "/dev/tty"))


def _outermost_launcher() -> psutil.Process | None:
    """The launcher that the user started, which may have started this rank through others."""
    launcher = None
    for parent in psutil.Process().parents():
        if not parent.name().startswith(_LAUNCHERS):
            break
        launcher = parent
    return launcher
