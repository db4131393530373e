"""Writes one LLVM function. Arithmetic on its values emits instructions."""

import copy
import itertools
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

WORD, POINTER = "i64", "ptr"


class Code:
    """Takes `parameters` of the given types. A vector has `width` doubles."""

    def __init__(self, width: int, parameters: Sequence[str]) -> None:
        self._set_width(width)
        self.parameters = [Value(self, kind, f"%p{n}") for n, kind in enumerate(parameters)]
        self._numbers = itertools.count()
        self._stack: list[str] = []
        self._body: list[str] = []
        self._declarations: dict[str, str] = {}

    def _set_width(self, width: int) -> None:
        self.width = width
        self.vector, self.words, self.mask = (f"<{width} x {t}>" for t in ("double", WORD, "i1"))

    def joined(self, parts: Sequence["Value"]) -> "Value":
        """One long vector. Its instructions come out part by part, so their waits overlap."""
        if len(parts) == 1:
            return parts[0]
        left, right = self.joined(parts[: len(parts) // 2]), self.joined(parts[len(parts) // 2 :])
        longer = copy.copy(self)  # which writes into the same function
        longer._set_width(len(parts) * self.width)
        order = f"<{longer.width} x i32> <{', '.join(f'i32 {n}' for n in range(longer.width))}>"
        return longer.value(longer.vector, f"shufflevector {left}, {right}, {order}")

    def parts(self, joined: "Value") -> list["Value"]:
        starts = range(0, joined.code.width, self.width)
        return [self.shuffle(joined, joined, range(at, at + self.width)) for at in starts]

    def text(self, name: str) -> str:
        # Unasked, LLVM would split a 512-bit vector in two.
        wide = " ".join(
            f'"{key}-vector-width"="{64 * self.width}"' for key in ("prefer", "min-legal")
        )
        head = f"define void @{name}({', '.join(map(str, self.parameters))}) nounwind {wide} {{"
        return "\n".join(
            [*self._declarations.values(), head, *self._stack, *self._body, "ret void }"]
        )

    def do(self, instruction: str) -> None:
        self._body.append(instruction)

    def value(self, kind: str, instruction: str) -> "Value":
        result = Value(self, kind, f"%v{next(self._numbers)}")
        self.do(f"{result.name} = {instruction}")
        return result

    def constant(self, kind: str, number: "Value | float") -> "Value":
        if isinstance(number, Value):
            return number
        if kind == self.vector:
            entry = f"double 0x{struct.pack('>d', number).hex()}"
        elif kind == self.words:
            entry = f"{WORD} {number}"
        else:
            return Value(self, kind, str(number))
        return Value(self, kind, f"<{', '.join([entry] * self.width)}>")

    def call(self, kind: str, function: "str | Value", *arguments: "Value") -> "Value":
        """Of a named function, or through a pointer."""
        if isinstance(function, str):
            kinds = ", ".join(argument.kind for argument in arguments)
            self._declarations[function] = f"declare {kind} @{function}({kinds})"
        target = f"@{function}" if isinstance(function, str) else function.name
        instruction = f"call {kind} {target}({', '.join(map(str, arguments))})"
        if kind == "void":
            self.do(instruction)
            return Value(self, kind, "")
        return self.value(kind, instruction)

    def intrinsic(self, name: str, first: "Value", *others: "Value | float") -> "Value":
        rest = (self.constant(self.vector, other) for other in others)
        return self.call(self.vector, f"llvm.{name}.v{self.width}f64", first, *rest)

    def shuffle(self, left: "Value", right: "Value", order: Sequence[int]) -> "Value":
        lanes = f"<{self.width} x i32> <{', '.join(f'i32 {lane}' for lane in order)}>"
        kind = self.vector if "double" in left.kind else self.words
        return self.value(kind, f"shufflevector {left}, {right}, {lanes}")

    def spread(self, scalar: "Value") -> "Value":
        kind = f"<{self.width} x {scalar.kind}>"
        first = self.value(kind, f"insertelement {kind} poison, {scalar}, i32 0")
        return self.shuffle(first, first, [0] * self.width)

    def lane_numbers(self) -> "Value":
        return Value(self, self.words, f"<{', '.join(f'{WORD} {n}' for n in range(self.width))}>")

    def variable(self, initial: "Value") -> "Value":
        """A place to store to and load from, which ends up in a register."""
        place = self.scratch(initial.kind)
        place.store(initial)
        return place

    def scratch(self, kind: str, count: int = 1) -> "Value":
        place = Value(self, POINTER, f"%v{next(self._numbers)}")
        self._stack.append(f"{place.name} = alloca {kind}, i32 {count}")
        return place

    @contextmanager
    def when(self, condition: "Value") -> Iterator[None]:
        label = f"b{next(self._numbers)}"
        self.do(f"br {condition}, label %{label}.then, label %{label}.end\n{label}.then:")
        yield
        self.do(f"br label %{label}.end\n{label}.end:")

    @contextmanager
    def loop(
        self, start: "Value | int", stop: "Value", step: "Value | int" = 1
    ) -> Iterator["Value"]:
        counter, label = self.variable(self.constant(WORD, start)), f"b{next(self._numbers)}"
        self.do(f"br label %{label}\n{label}:")
        index = counter.load(WORD)
        with self.when(index < stop):
            yield index
            counter.store(index + step)
            self.do(f"br label %{label}\n{label}.unused:")


@dataclass(frozen=True, eq=False)
class Value:
    """A word, a vector, a mask, or a pointer that counts in units of eight bytes."""

    code: Code
    kind: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def apply(self, instruction: str, other: "Value | float") -> "Value":
        other = self.code.constant(self.kind, other)
        return self.code.value(self.kind, f"{instruction} {self}, {other.name}")

    def _arithmetic(self, name: str, other: "Value | float") -> "Value":
        return self.apply(f"f{name} contract" if self.kind == self.code.vector else name, other)

    def __add__(self, other: "Value | float") -> "Value":
        if self.kind == POINTER:
            offset = self.code.constant(WORD, other)
            return self.code.value(POINTER, f"getelementptr double, {self}, {offset}")
        return self._arithmetic("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self._arithmetic("sub", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self._arithmetic("mul", other)

    def __truediv__(self, other: "Value | float") -> "Value":
        return self.apply("fdiv", other)

    def __neg__(self) -> "Value":
        return self.code.value(self.kind, f"fneg {self}")

    def compare(self, relation: str, other: "Value | float") -> "Value":
        """By LLVM's name for the relation, such as `olt` or `slt`."""
        code = self.code
        name, other = (
            "fcmp" if self.kind == code.vector else "icmp",
            code.constant(self.kind, other),
        )
        return code.value(
            "i1" if self.kind == WORD else code.mask, f"{name} {relation} {self}, {other.name}"
        )

    def __lt__(self, other: "Value | float") -> "Value":
        return self.compare("olt" if self.kind == self.code.vector else "slt", other)

    def __gt__(self, other: "Value | float") -> "Value":
        return self.compare("ogt" if self.kind == self.code.vector else "sgt", other)

    def select(self, if_set: "Value | float", otherwise: "Value | float") -> "Value":
        kinds = [option.kind for option in (if_set, otherwise) if isinstance(option, Value)]
        kind = [*kinds, self.code.vector][0]
        first, second = (self.code.constant(kind, option) for option in (if_set, otherwise))
        return self.code.value(kind, f"select {self}, {first}, {second}")

    def as_bits(self, kind: str) -> "Value":
        return self.code.value(kind, f"bitcast {self} to {kind}")

    def load(self, kind: str | None = None, mask: "Value | None" = None) -> "Value":
        """A vector, unless `kind` says otherwise. Expression outside `mask` are zero, and not read."""
        code, kind = self.code, kind or self.code.vector
        if mask is None:
            return code.value(kind, f"load {kind}, {self}, align 8")
        name, zero = f"llvm.masked.load.v{code.width}f64.p0", code.constant(kind, 0)
        return code.call(kind, name, self, code.constant("i32", 8), mask, zero)

    def store(self, value: "Value", mask: "Value | None" = None) -> None:
        code = self.code
        if mask is None:
            code.do(f"store {value}, {self}, align 8")
        else:
            name = f"llvm.masked.store.v{code.width}f64.p0"
            code.call("void", name, value, self, code.constant("i32", 8), mask)

    def word(self, index: "Value | int") -> "Value":
        return (self + index).load(WORD)

    def pointer(self, index: "Value | int") -> "Value":
        return (self + index).load(POINTER)

    def broadcast(self, index: "Value | int") -> "Value":
        return self.code.spread((self + index).load("double"))

    def prefetch(self) -> None:
        """Into the second-level cache. An address past the end is harmless."""
        read, level, data = (self.code.constant("i32", n) for n in (0, 2, 1))
        self.code.call("void", "llvm.prefetch.p0", self, read, level, data)


@dataclass(frozen=True)
class Pair:
    """A complex number in each lane. In memory, a vector of real parts and then the imaginary."""

    real: Value
    imag: Value

    @classmethod
    def load(cls, place: Value) -> "Pair":
        return cls(place.load(), (place + place.code.width).load())

    def store(self, place: Value) -> None:
        place.store(self.real)
        (place + place.code.width).store(self.imag)

    def __add__(self, other: "Pair") -> "Pair":
        return Pair(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Pair") -> "Pair":
        return Pair(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Pair") -> "Pair":
        real = self.real * other.real - self.imag * other.imag
        return Pair(real, self.real * other.imag + self.imag * other.real)

    def scaled(self, factor: Value | float) -> "Pair":
        return Pair(self.real * factor, self.imag * factor)

    def conjugate(self) -> "Pair":
        return Pair(self.real, -self.imag)

    def times_i(self) -> "Pair":
        return Pair(-self.imag, self.real)
