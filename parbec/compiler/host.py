"""What this processor and its operating system offer to generated code."""

import functools
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from parbec.errors import ParbecError

# Extensions of ARM's instructions that a system may switch off on a processor that has them.
_OPTIONAL_ON_ARM = ("sve", "sve2", "sme")


class Processor(NamedTuple):
    """A processor, in the words of LLVM."""

    triple: str  # the architecture and the system, such as "x86_64-unknown-linux-gnu"
    name: str  # the model, such as "znver4"
    features: tuple[str, ...]  # the extensions that it has or lacks, such as "+avx" and "-amx"

    @property
    def width(self) -> int:
        """How many doubles one of its vectors holds."""
        if "+avx512f" in self.features:
            return 8
        if "+avx" in self.features:
            return 4
        return 2

    def target_machine(self) -> Any:
        """A new instance of the part of LLVM that writes machine code for this processor."""
        features = list(self.features)
        if self.triple.startswith(("aarch64", "arm64")):
            # LLVM would assume whatever the model can have, and the first such instruction would
            # then kill the process.
            for feature in _OPTIONAL_ON_ARM:
                if f"+{feature}" not in features:
                    features.append(f"-{feature}")

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(self.name, ",".join(features), opt=2, jit=True)


@functools.cache
def this_processor() -> Processor:
    try:
        listed = str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # Not every system tells.
        listed = ""
    features = tuple(feature for feature in listed.split(",") if feature)
    return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


@functools.cache
def require_executable_memory() -> None:
    """Raises if the system forbids generated code. Its first call would otherwise crash."""
    try:
        llvm.check_jit_execution()
    except OSError as error:
        raise ParbecError(
            "this system does not let a program run machine code that it has generated, which "
            "parbec must do. Ask its administrator to allow executable memory: the usual causes "
            "are SELinux's deny_execmem and systemd's MemoryDenyWriteExecute."
        ) from error
