"""Times a git revision against the working tree. Start it through jobs/checks/speedup.sh.

Each of the two runs a load of loads.py in a process of its own. They take turns, so that a
machine's changing speed falls on both alike, and the median of the turns' ratios is reported.
"""

import argparse
import compileall
import json
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from loads import LOADS, Timing

ROOT = Path(__file__).resolve().parents[2]
HEADING = (
    "load           ranks  revision, ms      tree, ms  speed-up  (least, most)    result's gap"
)


class Side:
    """A process that times one load with the parbec in the folder `tree`."""

    def __init__(self, tree: Path, name: str, ranks: int, threads: int) -> None:
        self._what = f"the load {name} under {tree}"
        command = [sys.executable, str(Path(__file__).with_name("loads.py")), name]
        if ranks > 1:
            launcher = shlex.split(os.environ.get("MPIRUN", "mpirun"))
            command = [*launcher, "-n", str(ranks), *command]

        folders = [str(tree)]
        if "PARBEC_REVISION_PACKAGES" in os.environ:
            folders.append(os.environ["PARBEC_REVISION_PACKAGES"])
        self._process = subprocess.Popen(
            command,
            env=os.environ
            | {"PYTHONPATH": os.pathsep.join(folders), "PARBEC_THREADS": str(threads)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            bufsize=1,
        )

        imported = Path(self._answer())
        if not imported.is_relative_to(tree):
            raise SystemExit(f"{self._what} imported {imported} instead")

    def take_turn(self) -> Timing:
        self._process.stdin.write("\n")
        return Timing(*self._answer())

    def close(self) -> None:
        self._process.communicate()

    def _answer(self) -> Any:
        line = self._process.stdout.readline()
        if not line:
            raise SystemExit(f"{self._what} failed")
        return json.loads(line)


def compare(name: str, revision_tree: Path, ranks: int, threads: int, turns: int) -> str:
    """One line of the table."""
    revision = Side(revision_tree, name, ranks, threads=1)
    tree = Side(ROOT, name, ranks, threads)
    old: list[Timing] = []
    new: list[Timing] = []
    for turn in range(turns):
        # Each goes first as often as the other, in case the machine is steadily slowing down.
        if turn % 2 == 0:
            old.append(revision.take_turn())
            new.append(tree.take_turn())
        else:
            new.append(tree.take_turn())
            old.append(revision.take_turn())
    revision.close()
    tree.close()

    old_ms = 1e3 * statistics.median(timing.seconds for timing in old)
    new_ms = 1e3 * statistics.median(timing.seconds for timing in new)
    ratios = [before.seconds / after.seconds for before, after in zip(old, new, strict=True)]
    gap = (new[-1].value - old[-1].value) / abs(old[-1].value)
    return (
        f"{name:14}{ranks:6}{old_ms:14.4f}{new_ms:14.4f}{statistics.median(ratios):10.3f}"
        f"   ({min(ratios):.2f}, {max(ratios):.2f}){gap:+16.1e}"
    )


def unpack(revision: str, folder: Path) -> None:
    archive = subprocess.check_output(
        ["git", "-C", ROOT, "archive", "--end-of-options", revision, "parbec"]
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="jobs/checks/speedup.sh")
    parser.add_argument("revision")
    parser.add_argument("loads", nargs="*", default=list(LOADS), help=", ".join(LOADS))
    parser.add_argument("--ranks", type=int, help="default: 2 for a lattice, and otherwise 1")
    parser.add_argument("--threads", type=int, default=1, help="of the tree; the revision has 1")
    parser.add_argument("--turns", type=int, help="default: 7, and fewer for the long loads")
    options = parser.parse_args()
    for name in options.loads:
        if name not in LOADS:
            parser.error(f"there is no load {name}. Choose from {', '.join(LOADS)}.")

    with tempfile.TemporaryDirectory() as folder:
        revision_tree = Path(folder).resolve()
        unpack(options.revision, revision_tree)
        for tree in (revision_tree, ROOT):  # or the loads that start anew would time this too
            compileall.compile_dir(tree / "parbec", quiet=1)
        print(HEADING)
        for name in options.loads:
            ranks = options.ranks or LOADS[name].ranks
            turns = options.turns or LOADS[name].turns
            print(compare(name, revision_tree, ranks, options.threads, turns), flush=True)


if __name__ == "__main__":
    main()
