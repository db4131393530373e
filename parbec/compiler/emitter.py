"""Writes one function in LLVM's intermediate representation (IR), an assembly language for no
processor in particular.

A `Value` is not a number. It is the name of a number that will exist when the function runs, and
arithmetic on it adds a line to the function's text. For example,

    code = Code(width=4, parameter_types=[POINTER])
    (place,) = code.parameters
    x = place.load()
    place.store(x * x + x)

writes

    %v0 = load <4 x double>, ptr %p0, align 8
    %v1 = fmul contract <4 x double> %v0, %v0
    %v2 = fadd contract <4 x double> %v1, %v0
    store <4 x double> %v2, ptr %p0, align 8

`<4 x double>` is a vector: four numbers, called lanes, that one instruction works on together.

So there are two times to keep apart. Python's `for` and `if` act now, while the code is written: a
`for` repeats its instructions in the text. `code.loop` and `code.when` act later, when it runs.

The instructions are explained at https://llvm.org/docs/LangRef.html.
"""

import copy
import itertools
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NoReturn

# LLVM's names for the types that are not vectors.
WORD = "i64"  # an integer of eight bytes
POINTER = "ptr"
DOUBLE = "double"
BOOLEAN = "i1"
VOID = "void"

# Tells LLVM to keep the registers for the usual path, and to put the rare one out of the way.
_RARELY_TAKEN = '!prof !{!"branch_weights", i32 1, i32 10000}'

# Arrays are only known to start on a multiple of this many bytes.
_ALIGNMENT = 8


class Code:
    """The text of one function, to which instructions are added one after the other.

    Its vectors have `width` lanes. It returns nothing, and so must store its results.
    """

    def __init__(self, width: int, parameter_types: Sequence[str]) -> None:
        self.width = width
        self.parameters = [
            Value(self, llvm_type, f"%p{number}")
            for number, llvm_type in enumerate(parameter_types)
        ]
        self._serial_numbers = itertools.count()  # Every value and label needs a name of its own.
        self._declarations: dict[str, str] = {}  # of the functions that this one calls
        self._allocations: list[str] = []
        self._body: list[str] = []

    @property
    def vector(self) -> str:
        """The type with a double in each lane."""
        return f"<{self.width} x {DOUBLE}>"

    @property
    def words(self) -> str:
        """The type with an integer in each lane."""
        return f"<{self.width} x {WORD}>"

    @property
    def mask(self) -> str:
        """The type with a yes or no in each lane."""
        return f"<{self.width} x {BOOLEAN}>"

    def text(self, name: str, *, is_helper: bool = False) -> str:
        """The finished function, under this name. A helper cannot be called from outside."""
        parameters = ", ".join(str(parameter) for parameter in self.parameters)
        # Unless it is asked not to, LLVM splits a vector of 512 bits in two.
        bits = 64 * self.width
        attributes = f'nounwind "prefer-vector-width"="{bits}" "min-legal-vector-width"="{bits}"'

        lines = list(self._declarations.values())
        if is_helper:
            lines.append(f"define internal void @{name}({parameters}) noinline {attributes} {{")
        else:
            lines.append(f"define void @{name}({parameters}) {attributes} {{")
        lines.extend(self._allocations)
        lines.extend(self._body)
        lines.append("ret void }")
        return "\n".join(lines)

    def do(self, instruction: str) -> None:
        """Adds an instruction that has no result."""
        self._body.append(instruction)

    def value(self, llvm_type: str, instruction: str) -> "Value":
        """Adds an instruction whose result has this type."""
        result = Value(self, llvm_type, f"%v{next(self._serial_numbers)}")
        self.do(f"{result.name} = {instruction}")
        return result

    def constant(self, llvm_type: str, number: "Value | float") -> "Value":
        """A Python number as a Value, the same in every lane. A Value is returned as it is."""
        if isinstance(number, Value):
            return number
        if llvm_type == self.vector:
            # A double is written as its 64 bits, so that no digit is lost.
            lane = f"{DOUBLE} 0x{struct.pack('>d', number).hex()}"
        elif llvm_type == self.words:
            lane = f"{WORD} {number}"
        else:
            return Value(self, llvm_type, str(number))
        return Value(self, llvm_type, _vector_of([lane] * self.width))

    def call(self, result_type: str, function: "str | Value", *arguments: "Value") -> "Value":
        """Calls a function by its name, such as one of the C library, or through a pointer."""
        if isinstance(function, str):
            types = ", ".join(argument.type for argument in arguments)
            self._declarations[function] = f"declare {result_type} @{function}({types})"
            target = f"@{function}"
        else:
            target = function.name

        listed = ", ".join(str(argument) for argument in arguments)
        instruction = f"call {result_type} {target}({listed})"
        if result_type == VOID:
            self.do(instruction)
            return Value(self, VOID, "")
        return self.value(result_type, instruction)

    def helper(self, name: str, helper: "Code") -> "Value":
        """Puts another function beside this one, once for each name. Returns a pointer to it."""
        self._declarations[name] = helper.text(name, is_helper=True)
        return Value(self, POINTER, f"@{name}")

    def intrinsic(self, name: str, *arguments: "Value | float") -> "Value":
        """One of LLVM's own functions of vectors, such as "sqrt". Most become one instruction."""
        vectors = [self.constant(self.vector, argument) for argument in arguments]
        return self.call(self.vector, f"llvm.{name}.v{self.width}f64", *vectors)

    def shuffle(self, left: "Value", right: "Value", order: Iterable[int]) -> "Value":
        """A vector of the lanes in `order`. Those of `right` are numbered after those of `left`."""
        lanes = _vector_of(f"i32 {lane}" for lane in order)
        result_type = self.vector if DOUBLE in left.type else self.words
        return self.value(
            result_type, f"shufflevector {left}, {right}, <{self.width} x i32> {lanes}"
        )

    def spread(self, scalar: "Value") -> "Value":
        """A vector with this double or word in every lane."""
        vector_type = f"<{self.width} x {scalar.type}>"
        first_lane = self.value(vector_type, f"insertelement {vector_type} poison, {scalar}, i32 0")
        return self.shuffle(first_lane, first_lane, [0] * self.width)

    def first_lanes(self, count: "Value") -> "Value":
        """The mask that is set in the first `count` lanes. The count may also be out of range."""
        lane_numbers = _vector_of(f"{WORD} {lane}" for lane in range(self.width))
        return Value(self, self.words, lane_numbers) < self.spread(count)

    def joined(self, parts: Sequence["Value"]) -> "Value":
        """One long vector made of several, whose number is a power of two.

        LLVM takes it apart again, and repeats each instruction for all the parts in turn. While
        one part waits for the result of an instruction, the processor can work on the next part.
        """
        if len(parts) == 1:
            return parts[0]
        middle = len(parts) // 2
        left = self.joined(parts[:middle])
        right = self.joined(parts[middle:])

        wider = copy.copy(self)  # The copy shares the lists, so it writes into the same function.
        wider.width = len(parts) * self.width
        return wider.shuffle(left, right, range(wider.width))

    def parts(self, joined: "Value") -> list["Value"]:
        """Undoes `joined`."""
        parts = []
        for start in range(0, joined.code.width, self.width):
            parts.append(self.shuffle(joined, joined, range(start, start + self.width)))
        return parts

    def scratch(self, llvm_type: str, count: int = 1) -> "Value":
        """A pointer to room for `count` values, which lasts as long as the function runs."""
        place = Value(self, POINTER, f"%v{next(self._serial_numbers)}")
        self._allocations.append(f"{place.name} = alloca {llvm_type}, i32 {count}")
        return place

    def variable(self, initial: "Value") -> "Value":
        """A pointer to a value that may change.

        In the IR a name is set only once, so what changes in a loop or a branch must be stored
        and loaded. That costs nothing, since LLVM moves such a variable into a register.
        """
        place = self.scratch(initial.type)
        place.store(initial)
        return place

    @contextmanager
    def when(self, condition: "Value", *, is_rare: bool = False) -> Iterator[None]:
        """An `if`: the instructions written inside the block run only if the condition holds.

        Values made inside do not exist outside. Store them to a `variable` to bring them out.
        """
        label = f"b{next(self._serial_numbers)}"
        branch = f"br {condition}, label %{label}.then, label %{label}.end"
        if is_rare:
            branch += f", {_RARELY_TAKEN}"
        self.do(branch)
        self.do(f"{label}.then:")
        yield
        self.do(f"br label %{label}.end")
        self.do(f"{label}.end:")

    @contextmanager
    def loop(
        self, start: "Value | int", stop: "Value | int", step: "Value | int" = 1
    ) -> Iterator["Value"]:
        """A `for index in range(start, stop, step)` around the instructions of the block."""
        counter = self.variable(self.constant(WORD, start))
        with self.loop_from(lambda: counter.load(WORD), stop) as index:
            yield index
            counter.store(index + step)

    @contextmanager
    def loop_from(
        self, next_index: Callable[[], "Value"], stop: "Value | int"
    ) -> Iterator["Value"]:
        """A `while (index := next_index()) < stop` around the instructions of the block."""
        label = f"b{next(self._serial_numbers)}"
        self.do(f"br label %{label}")
        self.do(f"{label}:")

        index = next_index()
        with self.when(index < stop):
            yield index
            self.do(f"br label %{label}")
            # `when` ends with a jump of its own, which is never reached but needs a label.
            self.do(f"{label}.unused:")


def _vector_of(lanes: Iterable[str]) -> str:
    return f"<{', '.join(lanes)}>"


@dataclass(frozen=True, eq=False)
class Value:
    """A word, a vector, a mask or a pointer in the function that `code` writes.

    A Python number on the right of an operator becomes a constant of the same type. Pointers count
    in units of eight bytes, so `pointer + 3` points three doubles, or three words, further on.
    """

    code: Code
    type: str
    name: str

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "A Value has no number until its code runs, so Python's if, max and min cannot decide "
            "on it. Use code.when(condition) or condition.select(a, b)."
        )

    @property
    def _holds_doubles(self) -> bool:
        return self.type == self.code.vector

    def apply(self, instruction: str, other: "Value | float") -> "Value":
        """An instruction with two operands of this type, by LLVM's name for it."""
        other = self.code.constant(self.type, other)
        return self.code.value(self.type, f"{instruction} {self}, {other.name}")

    def _arithmetic(self, name: str, other: "Value | float") -> "Value":
        if self._holds_doubles:
            # "contract" lets a product and a sum fuse into one instruction, which rounds once.
            return self.apply(f"f{name} contract", other)
        return self.apply(name, other)

    def __add__(self, other: "Value | float") -> "Value":
        if self.type == POINTER:
            offset = self.code.constant(WORD, other)
            return self.code.value(POINTER, f"getelementptr {DOUBLE}, {self}, {offset}")
        return self._arithmetic("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self._arithmetic("sub", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self._arithmetic("mul", other)

    def rounded_product(self, other: "Value") -> "Value":
        """A product of vectors that is never fused with a sum."""
        return self.apply("fmul", other)

    def __truediv__(self, other: "Value | float") -> "Value":
        return self.apply("fdiv", other)

    def __rtruediv__(self, other: float) -> "Value":
        return self.code.constant(self.type, other) / self

    def __neg__(self) -> "Value":
        return self.code.value(self.type, f"fneg {self}")

    def __abs__(self) -> "Value":
        return self.code.intrinsic("fabs", self)

    # The next five work on the bits of words and of masks.

    def __and__(self, other: "Value | int") -> "Value":
        return self.apply("and", other)

    def __or__(self, other: "Value | int") -> "Value":
        return self.apply("or", other)

    def __xor__(self, other: "Value | int") -> "Value":
        return self.apply("xor", other)

    def __lshift__(self, bits: int) -> "Value":
        return self.apply("shl", bits)

    def __rshift__(self, bits: int) -> "Value":
        """Zeros come in from the left, whatever the sign."""
        return self.apply("lshr", bits)

    def rounded_down(self, power_of_two: int) -> "Value":
        """The largest multiple of `power_of_two` that does not exceed this word."""
        return self & -power_of_two

    def at_most(self, limit: "Value") -> "Value":
        """The smaller of two words."""
        return (self < limit).select(self, limit)

    def compare(self, relation: str, other: "Value | float") -> "Value":
        """A comparison by LLVM's name for it, such as "eq" for words.

        For doubles the first letter says what a NaN gives. "olt" is an ordered "less than", which
        is false for NaN, as Python's is. The unordered "ult" is true for NaN.
        """
        instruction = "fcmp" if self._holds_doubles else "icmp"
        result_type = self.code.mask if self.type.startswith("<") else BOOLEAN
        other = self.code.constant(self.type, other)
        return self.code.value(result_type, f"{instruction} {relation} {self}, {other.name}")

    def __lt__(self, other: "Value | float") -> "Value":
        return self.compare("olt" if self._holds_doubles else "slt", other)

    def __gt__(self, other: "Value | float") -> "Value":
        return self.compare("ogt" if self._holds_doubles else "sgt", other)

    def any(self) -> "Value":
        """Whether this mask is set in some lane."""
        return self.reinterpreted(f"i{self.code.width}").compare("ne", 0)

    def select(self, if_set: "Value | float", otherwise: "Value | float") -> "Value":
        """np.where, with this mask or boolean as the condition."""
        if isinstance(if_set, Value):
            result_type = if_set.type
        elif isinstance(otherwise, Value):
            result_type = otherwise.type
        else:
            result_type = self.code.vector
        first = self.code.constant(result_type, if_set)
        second = self.code.constant(result_type, otherwise)
        return self.code.value(result_type, f"select {self}, {first}, {second}")

    def reinterpreted(self, llvm_type: str) -> "Value":
        """The same bits, taken as another type. This is NumPy's `view`."""
        return self.code.value(llvm_type, f"bitcast {self} to {llvm_type}")

    # The rest is for pointers.

    def load(self, llvm_type: str | None = None, mask: "Value | None" = None) -> "Value":
        """What lies here: a vector, unless a type is given.

        Lanes outside the `mask` are zero. They are not read, so they may lie beyond an array's end.
        """
        code = self.code
        if llvm_type is None:
            llvm_type = code.vector
        if mask is None:
            return code.value(llvm_type, f"load {llvm_type}, {self}, align {_ALIGNMENT}")

        function = f"llvm.masked.load.v{code.width}f64.p0"
        alignment = code.constant("i32", _ALIGNMENT)
        return code.call(llvm_type, function, self, alignment, mask, code.constant(llvm_type, 0))

    def store(self, value: "Value", mask: "Value | None" = None) -> None:
        """Writes the value here, but for any lanes outside the `mask`."""
        code = self.code
        if mask is None:
            code.do(f"store {value}, {self}, align {_ALIGNMENT}")
        else:
            function = f"llvm.masked.store.v{code.width}f64.p0"
            code.call(VOID, function, value, self, code.constant("i32", _ALIGNMENT), mask)

    def increase(self, amount: "Value") -> None:
        """Adds to what lies here."""
        self.store(self.load(amount.type) + amount)

    def word(self, index: "Value | int") -> "Value":
        """Entry `index` of the array of words that starts here."""
        return (self + index).load(WORD)

    def pointer(self, index: "Value | int") -> "Value":
        """The same, for a word that is an address."""
        return (self + index).load(POINTER)

    def broadcast(self, index: "Value | int") -> "Value":
        """Entry `index` of the array of doubles that starts here, in every lane."""
        return self.code.spread((self + index).load(DOUBLE))

    def prefetch(self, *, is_for_soon: bool) -> None:
        """Has the processor start to fetch what lies here. A wrong address does no harm."""
        code = self.code
        for_reading = code.constant("i32", 0)
        # 3 asks for the first cache, and 2 for the second, which has room to keep it for longer.
        locality = code.constant("i32", 3 if is_for_soon else 2)
        is_data = code.constant("i32", 1)
        code.call(VOID, "llvm.prefetch.p0", self, for_reading, locality, is_data)


@dataclass(frozen=True)
class Pair:
    """A complex number in each lane. In memory the vector of real parts comes first."""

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
        imag = self.real * other.imag + self.imag * other.real
        return Pair(real, imag)

    def scaled(self, factor: Value | float) -> "Pair":
        """The product with a real factor."""
        return Pair(self.real * factor, self.imag * factor)

    def conjugate(self) -> "Pair":
        return Pair(self.real, -self.imag)

    def times_i(self) -> "Pair":
        return Pair(-self.imag, self.real)
