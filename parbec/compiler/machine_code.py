"""From a description of a function to its address, through a cache of machine code."""

import contextlib
import fcntl
import functools
import hashlib
import os
import secrets
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any

from llvmlite import binding as llvm

from parbec.compiler.cache import cache_folder
from parbec.compiler.emitter import Code
from parbec.errors import InputError

WIDTHS = (2, 4, 8)
_PATIENCE_SECONDS = 20

_listeners: list[Callable[[], None]] = []
_addresses: dict[Hashable, int] = {}
_engine_lock = threading.Lock()


def native_width() -> int:
    """The doubles in one of this processor's vectors, or what PARBEC_LANES asks for."""
    if chosen := os.environ.get("PARBEC_LANES"):
        if chosen not in map(str, WIDTHS):
            raise InputError(f"PARBEC_LANES = {chosen!r} must be one of {WIDTHS}.")
        return int(chosen)
    features = _features().split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


@contextlib.contextmanager
def on_first_compilation(listener: Callable[[], None]) -> Iterator[None]:
    """Within this block, calls `listener` the first time that the cache lacks a function."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.clear()


def address_of(key: Hashable, write: Callable[[], Code]) -> int:
    """`key` must determine the code, and have the same `repr` in every process."""
    if key not in _addresses:
        name = "k" + hashlib.sha256(f"{_fingerprint()}{key!r}".encode()).hexdigest()[:32]
        with _engine_lock:
            if not _engine().get_function_address(name):
                machine_code = _cached(
                    name, lambda: machine_code_of(write().text(name), _machine())
                )
                _engine().add_object_file(llvm.ObjectFileRef.from_data(machine_code))
                _engine().finalize_object()
            _addresses[key] = _engine().get_function_address(name)
    return _addresses[key]


def machine_code_of(text: str, machine: Any) -> bytes:
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    # The code is vectorised and unrolled as it is meant to be.
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _cached(name: str, compile_it: Callable[[], bytes]) -> bytes:
    """A file's name says what it holds, and a checksum that it is whole, so none can be stale."""
    path = cache_folder() / "kernels" / name
    if found := _read(path):
        return found
    while _listeners:
        _listeners.pop()()
    with _in_turn(path.parent):
        if found := _read(path):
            return found
        machine_code, partial = compile_it(), path.with_suffix(f".{secrets.token_hex(6)}")
        with contextlib.suppress(OSError):  # a full cache only costs time
            try:
                partial.write_bytes(_checksum(name, machine_code) + machine_code)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
        return machine_code


def _checksum(name: str, machine_code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + machine_code).digest()


def _read(path: Path) -> bytes | None:
    with contextlib.suppress(OSError):
        data = path.read_bytes()
        if data[:32] == _checksum(path.name, data[32:]):
            return data[32:]
    return None


@contextlib.contextmanager
def _in_turn(folder: Path) -> Iterator[None]:
    """So that one rank compiles and the rest read. Without working locks, each compiles."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            folder.mkdir(exist_ok=True)
            lock = stack.enter_context((folder / "lock").open("a"))
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while time.monotonic() < deadline:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.005)
        yield


@functools.cache
def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # not every system tells
        return ""


@functools.cache
def _fingerprint() -> str:
    """Everything beside the key on which the machine code depends."""
    package = Path(__file__).parents[1]
    paths = sorted([*package.glob("compiler/*.py"), *package.glob("fft/*.py")])
    sources = [path.read_text("utf-8") for path in paths]
    host = llvm.get_process_triple(), llvm.get_host_cpu_name(), _features()
    return hashlib.sha256(repr([sources, llvm.llvm_version_info, host]).encode()).hexdigest()


def _new_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(llvm.get_host_cpu_name(), _features(), opt=2, jit=True)


_machine = functools.cache(_new_machine)


@functools.cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _new_machine())  # which owns it
