"""Works out what a user means by a path, which may name a snapshot, a run or a scan."""

import sys
from pathlib import Path

from parbec.errors import InputError
from parbec.io.folder import RunFolder
from parbec.parallel.collective import Comm, on_root


def run_folder_at(path: Path) -> RunFolder:
    """The run in `path`, which must have a snapshot. A refusal names the path to give instead."""
    folder = RunFolder(path)
    if folder.snapshots():
        return folder

    runs_of_scan = [point for point in folder.scan_points() if point.snapshots()]
    if runs_of_scan:
        raise InputError(
            f"{path} is not a run folder, but holds a scan.",
            advice=f"Give the folder of one of its values, such as {runs_of_scan[-1].path}.",
        )

    # It may be something inside a run folder, as deep as snapshots/000000.h5.
    if path.exists():
        for parent in path.parents[:2]:
            if RunFolder(parent).snapshots():
                raise InputError(
                    f"{path} is not a run folder.", advice=f"Give the run's own folder, {parent}."
                )

    folder.require_snapshots()  # It has none, so this raises.
    return folder


def last_snapshot_of(path: Path) -> Path:
    """The last snapshot of the run in `path`."""
    return run_folder_at(path).snapshots()[-1]


def snapshot_meant_by(path: Path, comm: Comm) -> Path:
    """`path` itself, or the last snapshot if it is a run folder. Collective.

    Rank 0 then says which one that is on the standard error stream, where it spoils no table.
    """
    if not on_root(comm, path.is_dir):
        return path
    snapshot = on_root(comm, lambda: last_snapshot_of(path))
    if comm.rank == 0:
        print(f"using {snapshot}, the last snapshot of {path}", file=sys.stderr, flush=True)
    return snapshot
