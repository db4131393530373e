"""Declares each kernel with one signature, so that all can be compiled at a chosen moment."""

import functools
import hashlib
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

from parbec.cache import cache_folder

_uncompiled: list[tuple[Any, str]] = []


@functools.cache
def _folder() -> Path:
    """Numba reuses file names, so each source, Numba and processor has a folder of its own."""
    sources = [path.read_text() for path in sorted(Path(__file__).parent.glob("*.py"))]
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    key = repr([sources, numba.__version__, processor, numba.config.CPU_NAME])
    return cache_folder() / f"kernels-{hashlib.sha256(key.encode()).hexdigest()[:16]}"


def kernel(signature: str, *, reorder: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Decorate a kernel. `reorder` lets sums vectorise; NaN and inf always keep their meaning."""

    def declare(function: Callable[..., Any]) -> Any:
        flags = {"contract", "reassoc"} if reorder else {"contract"}
        # Numba reads its cache folder here; the user's own kernels keep theirs.
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_folder())
        try:
            compiled = numba.njit(cache=True, fastmath=flags, error_model="numpy")(function)
        finally:
            numba.config.CACHE_DIR = previous
        _uncompiled.append((compiled, signature))
        return compiled

    return declare


def compile_kernels() -> None:
    """Load each kernel from the cache, or compile it and store it there."""
    while _uncompiled:
        compiled, signature = _uncompiled.pop()
        try:
            if not _load_quickly(compiled, signature):
                compiled.compile(signature)
        except OSError:
            # A full cache folder: Numba holds the code in memory before it tries to store it.
            if not compiled.signatures:
                raise
        compiled.disable_compile()


def _load_quickly(compiled: Any, signature: str) -> bool:
    """`compile` reads the cache too, but first loads the whole compiler: a third of start-up."""
    try:
        from numba.core.runtime import rtsys

        rtsys.initialize(compiled.targetctx)
        cached = compiled._cache._load_overload(signature, compiled.targetctx)
    except (ImportError, AttributeError, TypeError, OSError):  # Numba's inner workings may change
        return False
    except Exception:  # a damaged file
        shutil.rmtree(_folder(), ignore_errors=True)
        return False
    if cached is not None:
        compiled.add_overload(cached)
    return cached is not None
