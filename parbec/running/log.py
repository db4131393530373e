"""What rank 0 says, on the screen and in run.log."""

import contextlib
import os
import sys
import time
from pathlib import Path
from typing import Any

import psutil

_LAUNCHERS = ("mpirun", "mpiexec", "orte", "prte", "hydra", "srun", "slurmstepd")
_QUIET_SECONDS = 60  # between plain lines, unless another tenth is done


class Log:
    """Silent unless `speaks`; keeps its `warnings`. A log that cannot be written ends no run."""

    def __init__(self, speaks: bool, warnings: list[str], *, brief: str = "") -> None:
        """If `brief`, the screen shows only warnings and progress, with these words before them."""
        self._warnings, self._brief = warnings, brief
        self._speaks = speaks
        self._path: Path | None = None
        self._unwritten: list[str] = []
        self._bar: Any = None
        self._on_terminal = speaks and _reaches_terminal()
        self._reported, self._tenths, self._first = time.monotonic(), 0, (0.0, -1.0)

    def attach(self, path: Path) -> None:
        """From now on write to `path` too, beginning with what has been said so far."""
        self._path = path

    def say(self, message: str, *, screen: bool | None = None, stream: str = "stdout") -> None:
        if not self._speaks:
            return
        line = f"[{time.strftime('%H:%M:%S')}] {self._brief}{message}"
        self._unwritten.append(f"[{time.strftime('%Y-%m-%d %H:%M:%S')}] {message}\n")
        with contextlib.suppress(OSError):
            if not self._brief if screen is None else screen:
                print(line, file=getattr(sys, stream), flush=True)
        with contextlib.suppress(OSError):
            if self._path:
                with self._path.open("a", encoding="utf-8", errors="replace") as file:
                    file.writelines(self._unwritten)
                self._unwritten.clear()

    def warn(self, message: str) -> None:
        self._warnings.append(message)
        self.say(f"warning: {message}", screen=True, stream="stderr")

    def progress(self, text: str, done: float | None = None) -> None:
        """A bar on a terminal, and a plain line now and then. `done` runs from 0 to 1."""
        if self._on_terminal:
            self._show_bar(text, done)
        now, tenths = time.monotonic(), int(10 * (done or 0))
        if done is not None and self._first[1] < 0:
            self._first, self._tenths = (now, done), tenths
        if tenths > self._tenths or now - self._reported > (_QUIET_SECONDS if done else 10):
            self._reported, self._tenths = now, tenths
            if done is not None and done > self._first[1]:
                left = (now - self._first[0]) * (1 - done) / (done - self._first[1])
                text = f"{done:4.0%}  {text}, {left:.0f} s left"
            self.say(text, screen=not self._on_terminal)

    def end_progress(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None

    def _show_bar(self, text: str, done: float | None) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(
                console=Console(force_terminal=True), transient=True, refresh_per_second=4
            )
            self._task = self._bar.add_task(
                text, total=None if done is None else 1, completed=done or 0
            )
            self._bar.start()
        self._bar.update(self._task, description=text, completed=done)


def _reaches_terminal() -> bool:
    """A launcher hands its ranks a pipe or a pseudo-terminal, so look at the launcher's output."""
    launcher = None
    with contextlib.suppress(psutil.Error, OSError):
        for parent in psutil.Process().parents():
            if not parent.name().startswith(_LAUNCHERS):
                break
            launcher = parent.pid
        if launcher is None:
            return sys.stdout.isatty()
        return os.path.realpath(f"/proc/{launcher}/fd/1").startswith(("/dev/pts/", "/dev/tty"))
    return False
