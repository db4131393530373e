"""From a description of a function to the address at which it can be called.

`address_of` looks in three places, each slower than the last: among the functions that this
process has loaded, in the cache on disk, and at last it has LLVM compile the function.
Nothing here is collective.
"""

import contextlib
import functools
import hashlib
import os
import threading
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from parbec.compiler import cache
from parbec.compiler.emitter import Code
from parbec.compiler.host import require_executable_memory, this_processor
from parbec.errors import InputError

# The numbers of lanes for which code can be written.
WIDTHS = (2, 4, 8)

# The source files that decide what machine code a key stands for.
_SOURCE_PATTERNS = ("compiler/**/*.py", "fft/**/*.py", "expressions/recording.py")

_addresses: dict[Hashable, int] = {}
_listeners: list[Callable[[], None]] = []
_engine_lock = threading.Lock()


def native_width() -> int:
    """The doubles in one of this processor's vectors, or what PARBEC_LANES asks for.

    A run asks this before all else, so it also raises if generated code cannot run on this host.
    """
    require_executable_memory()
    chosen = os.environ.get("PARBEC_LANES")
    if not chosen:
        return this_processor().width
    if chosen not in [str(width) for width in WIDTHS]:
        raise InputError(f"must be one of {WIDTHS}.", key="PARBEC_LANES", value=chosen)
    return int(chosen)


@contextlib.contextmanager
def on_first_compilation(listener: Callable[[], None]) -> Iterator[None]:
    """Within this block, calls `listener` the first time that the cache lacks a function."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.clear()


def address_of(key: Hashable, write: Callable[[], Code]) -> int:
    """The address of the function that `write` writes. It is called only if it has to be.

    The `key` must determine the code, and must have the same `repr` in every process.
    """
    if key not in _addresses:
        digest = hashlib.sha256(f"{_fingerprint()}{key!r}".encode()).hexdigest()
        name = "k" + digest[:32]  # A name must not start with a digit.
        with _engine_lock:
            _addresses[key] = _loaded(name, write)
    return _addresses[key]


def _loaded(name: str, write: Callable[[], Code]) -> int:
    engine = _engine()
    if not engine.get_function_address(name):  # Another thread may have been quicker.
        machine_code = _cached(name, lambda: machine_code_of(write().text(name), _machine()))
        engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        engine.finalize_object()
    return int(engine.get_function_address(name))


def _cached(name: str, compile_it: Callable[[], bytes]) -> bytes:
    """The machine code of this name, which is compiled and stored if the cache lacks it."""
    machine_code = cache.read(name)
    if machine_code is not None:
        return machine_code

    while _listeners:
        listener = _listeners.pop()
        listener()

    with cache.in_turn():
        machine_code = cache.read(name)  # Another rank may have compiled it while this one waited.
        if machine_code is None:
            machine_code = compile_it()
            cache.write(name, machine_code)
    return machine_code


def machine_code_of(text: str, machine: Any) -> bytes:
    """Optimises and compiles a function's IR for one of LLVM's target machines."""
    module = llvm.parse_assembly(text)
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    module.verify()

    options = llvm.create_pipeline_tuning_options(speed_level=2)
    # The code already is vectorised and unrolled just as it is meant to be.
    options.loop_vectorization = False
    options.slp_vectorization = False
    options.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def digest_of_sources(package: Path) -> str:
    """A hash of the files in this copy of parbec that determine machine code."""
    digest = hashlib.sha256()
    for pattern in _SOURCE_PATTERNS:
        for path in sorted(package.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()


# The files are read as they are imported. If they were updated later, while this process runs, it
# would otherwise store the old code under the new names.
_SOURCES = digest_of_sources(Path(__file__).parents[1])


@functools.cache
def _fingerprint() -> str:
    """Everything beside its key on which a function's machine code depends."""
    return repr((_SOURCES, llvmlite.__version__, llvm.llvm_version_info, this_processor()))


@functools.cache
def _machine() -> Any:
    return this_processor().target_machine()


@functools.cache
def _engine() -> Any:
    """The part of LLVM that loads machine code into this process."""
    require_executable_memory()
    # An engine takes its target machine over, so it cannot share the one that compiles.
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), this_processor().target_machine())
