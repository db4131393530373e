"""Builds and runs the shared case in XMDS2, in the working folder."""

import os
import re
import subprocess
from pathlib import Path
from string import Template

import h5py
import numpy as np

TEMPLATE = Template(Path(__file__).with_name("rotating.xmds.in").read_text())


class Program:
    """`effort` is the number of steps, or the tolerance of an adaptive algorithm."""

    def __init__(self, algorithm: str, effort: float) -> None:
        adaptive = algorithm.startswith("A")
        setting = f'tolerance="{effort:g}"' if adaptive else f'steps="{effort}"'
        self.label = f"XMDS2 {algorithm}, {setting}".replace('"', "")
        self._name = re.sub(r"\W+", "_", self.label)
        Path(f"{self._name}.xmds").write_text(
            TEMPLATE.substitute(
                name=self._name,
                integrator=f'algorithm="{algorithm}" {setting}',
                fixed_step="no" if adaptive else "yes",
            )
        )
        self._call("xmds2", f"{self._name}.xmds")

    def run(self) -> float:
        """The seconds that XMDS2 reports. Its first run also pays for planning."""
        return float(
            re.search(r"Time elapsed.*?([\d.]+) seconds", self._call(f"./{self._name}"))[1]
        )

    def result(self) -> np.ndarray:
        with h5py.File(f"{self._name}.h5") as file:
            return np.squeeze(file["1/real_part"][...] + 1j * file["1/imaginary_part"][...])

    @staticmethod
    def _call(*command: str) -> str:
        # Debian's xmds2 needs the system's Python first on the path.
        environment = {**os.environ, "PATH": f"/usr/bin:{os.environ['PATH']}"}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        if done.returncode:
            raise SystemExit(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
        return done.stdout
