"""Where compiled kernels are kept between runs."""

import atexit
import functools
import os
import shutil
import tempfile
from pathlib import Path


@functools.cache
def cache_folder() -> Path:
    """The first writable choice. Never the installation, which may be read-only."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    temporary = Path(tempfile.gettempdir()) / f"parbec-{os.getuid()}"
    chosen = os.environ.get("PARBEC_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    for folder in (Path(chosen) if chosen else home / "parbec", temporary):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            # The cache holds machine code, so one that another user made is not trusted.
            if folder.stat().st_uid == os.getuid():
                return folder
        except OSError:
            continue
    folder = Path(tempfile.mkdtemp(prefix="parbec-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
