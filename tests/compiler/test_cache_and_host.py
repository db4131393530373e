"""Which machine code may be loaded, and on which systems it can run."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from llvmlite import binding as llvm

import parbec
from parbec.compiler import cache, host, machine_code
from parbec.compiler.emitter import POINTER, Code


@pytest.fixture
def wanted(tmp_path, monkeypatch):
    """The folder that PARBEC_CACHE_DIR names."""
    folder = tmp_path / "cache"
    folder.mkdir(mode=0o700)
    monkeypatch.setenv("PARBEC_CACHE_DIR", str(folder))
    cache.cache_folder.cache_clear()
    yield folder
    cache.cache_folder.cache_clear()


@pytest.mark.parametrize("mode", [0o777, 0o1777, 0o770])
def test_code_in_a_folder_that_others_can_write_to_is_not_loaded(wanted, mode):
    cache.write("k1", b"code")
    assert cache.cache_folder() == wanted and cache.read("k1") == b"code"

    wanted.chmod(mode)
    cache.cache_folder.cache_clear()
    assert cache.read("k1") is None
    assert cache.cache_folder().stat().st_mode & 0o077 == 0

    cache.write("k1", b"new code")
    assert cache.read("k1") == b"new code"


def test_a_file_that_others_can_write_to_is_not_loaded(wanted):
    previous = os.umask(0)
    try:
        cache.write("k1", b"code")
    finally:
        os.umask(previous)
    assert cache.read("k1") == b"code"

    (path,) = wanted.glob("*/k1")
    path.chmod(0o664)
    assert cache.read("k1") is None


def test_a_file_of_another_user_is_not_loaded(wanted, monkeypatch):
    cache.write("k1", b"code")
    someone_else = os.getuid() + 1
    monkeypatch.setattr(os, "getuid", lambda: someone_else)
    assert cache.cache_folder() == wanted and cache.read("k1") is None


def test_hosts_do_not_wait_for_each_other_but_the_ranks_of_one_do(wanted, monkeypatch):
    waits = []
    monkeypatch.setattr(time, "sleep", waits.append)
    monkeypatch.setattr(cache, "_PATIENCE_SECONDS", 0.2)

    def waits_on(name):
        monkeypatch.setattr(cache.platform, "node", lambda: name)
        waits.clear()
        with cache.in_turn():
            return bool(waits)

    monkeypatch.setattr(cache.platform, "node", lambda: "node1")
    with cache.in_turn():
        assert not waits_on("node2")
        assert waits_on("node1")
    assert not waits_on("node1")


@pytest.mark.parametrize("name", ["compiler/series.py", "fft/dft.py", "expressions/recording.py"])
def test_a_changed_source_gives_the_code_new_names(name, tmp_path):
    package = Path(parbec.__file__).parent
    for folder in ("compiler", "fft", "expressions"):
        shutil.copytree(package / folder, tmp_path / folder)
    before = machine_code.digest_of_sources(tmp_path)
    assert before in machine_code._fingerprint()

    with (tmp_path / name).open("a") as file:
        file.write("\n")
    assert machine_code.digest_of_sources(tmp_path) != before


def test_sve_is_used_only_if_the_host_reports_it():
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    code = Code(2, [POINTER])
    (place,) = code.parameters
    place.store(place.load(mask=code.first_lanes(place.word(9))))

    def uses_sve(*features):
        processor = host.Processor("aarch64-unknown-linux-gnu", "neoverse-v1", features)
        assembly = processor.target_machine().emit_assembly(llvm.parse_assembly(code.text("f")))
        return "z0.d" in assembly

    assert uses_sve("+neon", "+sve")
    assert not uses_sve("+neon")


# The process gives up its own right to executable memory, as systemd can make a service do.
WITHOUT_EXECUTABLE_MEMORY = """
import ctypes, sys
from parbec import ParbecError
from parbec.compiler.program import in_batches
PR_SET_MDWE = 65
if ctypes.CDLL(None).prctl(PR_SET_MDWE, *map(ctypes.c_ulong, (1, 0, 0, 0))) != 0:
    sys.exit(77)
try:
    in_batches(2, [], 1)(0, 1)
except ParbecError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="prctl is Linux's")
def test_a_system_that_forbids_generated_code_gives_a_message_and_no_crash():
    command = [sys.executable, "-c", WITHOUT_EXECUTABLE_MEMORY]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    if result.returncode == 77:
        pytest.skip("this needs Linux 6.3 or later")
    assert result.returncode == 0 and "executable memory" in result.stdout


def test_the_recorded_expressions_know_nothing_of_the_compiler():
    for path in (Path(parbec.__file__).parent / "expressions").glob("*.py"):
        assert "from parbec.compiler" not in path.read_text(), path
