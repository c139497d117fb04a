"""A waterfall, compiled. The trustee pays it once on unknown flows, and each operation on them is noted.

What is known in advance, such as dates and fixed coupons, is worked out then. What is left is a list with no branch,
which a small kernel runs on many scenarios at once.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from peal.core.compiling import compiled, inlined, signed, unsigned
from peal.core.frames import Array, Floats

ADD, SUBTRACT, MULTIPLY, LEAST, MOST, RATIO, POWER, BELOW, AT_MOST, EQUAL, CHOOSE = range(11)
NUMBER, LOAD, STORE, BUY, COPIES = range(11, 16)
VALUES_READ = {NUMBER: 0, LOAD: 0, BUY: 2, COPIES: 1}  # their later operands are plain numbers; others have none


def power_of(base: float, exponent: float) -> float:
    """A power. One that has no value, like a negative number's root or 0 ^ -1, is 0."""
    if (base < 0 and exponent % 1 != 0) or (base == 0 and exponent < 0):
        return 0.0
    with np.errstate(over="ignore"):
        return float(np.float64(base) ** exponent)


ON_NUMBERS: tuple[Callable[..., Any], ...] = (
    *(operator.add, operator.sub, operator.mul, min, max, lambda a, b: a / b if b else 0.0, power_of),
    *(operator.lt, operator.le, operator.eq, lambda condition, a, b: a if condition else b),
)
LANES = 64  # scenarios at once, whose values then stay in the processor's first cache


def apply(operation: int, *operands: Any) -> Any:
    """An operation's result: a number if that is known already, else an Unknown."""
    a, b = operands[0], operands[1]
    if operation != CHOOSE and type(a) is type(b):  # the two usual cases, which are most of the time
        return a.program.note(operation, a.place, b.place) if type(a) is Unknown else ON_NUMBERS[operation](a, b)
    unknown = [operand for operand in operands if type(operand) is Unknown]
    if not unknown or (operation == CHOOSE and a is not unknown[0]):
        return ON_NUMBERS[operation](*operands)
    if len(unknown) == 1 and operation <= MULTIPLY:
        known = b if a is unknown[0] else a
        if isinstance(known, np.ndarray):
            return NotImplemented
        if known == (operation == MULTIPLY) and (operation != SUBTRACT or known is b):
            return unknown[0]
        if known == 0 and operation == MULTIPLY:
            return 0.0
    program = unknown[0].program
    return program.note(operation, *map(program.place_of, operands))


def _method(operation: int, swapped: bool = False) -> Callable[[Any, Any], Any]:
    return (lambda a, b: apply(operation, b, a)) if swapped else lambda a, b: apply(operation, a, b)


class Unknown:
    """A value that differs by scenario."""

    __slots__ = ("place", "program")
    __add__ = __radd__ = _method(ADD)
    __mul__ = __rmul__ = __and__ = __rand__ = _method(MULTIPLY)
    __sub__, __rsub__, __truediv__ = _method(SUBTRACT), _method(SUBTRACT, swapped=True), _method(RATIO)
    __or__ = __ror__ = _method(MOST)
    __lt__, __gt__ = _method(BELOW), _method(BELOW, swapped=True)
    __le__, __ge__, __eq__ = _method(AT_MOST), _method(AT_MOST, swapped=True), _method(EQUAL)

    def __init__(self, program: "Program", place: int) -> None:
        self.program, self.place = program, place

    def __ne__(self, other: object) -> Any:
        return 1 - (self == other)

    def __neg__(self) -> Any:
        return apply(SUBTRACT, 0.0, self)

    def __abs__(self) -> Any:
        return apply(MOST, self, -self)


class Program:
    def __init__(self) -> None:
        self._steps: dict[tuple[Any, ...], Unknown] = {}  # the same operation on the same values is done once
        self.widths: dict[str, int] = {}

    def note(self, *step: Any) -> Unknown:
        if (value := self._steps.get(step)) is None:
            value = self._steps[step] = Unknown(self, len(self._steps))
        return value

    def place_of(self, value: Any) -> int:
        return (value if type(value) is Unknown else self.note(NUMBER, float(value))).place

    def given(self, number: int, months: int) -> Array:
        """By month, one of the arrays that it will be run on."""
        return np.array([self.note(LOAD, number, t) for t in range(months)], object)

    def finish(self, results: dict[str, Sequence[Any]]) -> None:
        """Keep what these results need, and give each value a register that is free again after its last use."""
        self.widths = {name: len(values) for name, values in results.items()}
        stores: dict[int, list[Any]] = {}
        for number, values in enumerate(results.values()):
            for column, value in enumerate(values):
                if type(value) is Unknown or value:
                    stores.setdefault(self.place_of(value), []).append((number, column))
        code: list[tuple[int, ...]] = []
        registers: dict[int, int] = {}
        free: list[int] = []
        numbers: list[float] = []

        def register(place: int) -> int:
            if place not in registers:
                registers[place] = free.pop() if free else len(registers)
            return registers[place]

        # Backwards, so that a value's first sighting is its last use.
        for place, (operation, *operands) in reversed(list(enumerate(self._steps))):
            code += [(STORE, register(place), *where, 0) for where in stores.get(place, ())]
            if place in registers:
                if operation == NUMBER:
                    numbers.append(operands[0])
                    operands = [len(numbers) - 1]
                values_read = VALUES_READ.get(operation, len(operands))
                operands[:values_read] = map(register, operands[:values_read])
                free.append(registers.pop(place))
                code.append((operation, free[-1], *operands, 0, 0)[:5])
        self.code = np.array(code[::-1], np.uint32)
        self.numbers = np.array(numbers)
        self.registers = len(free)
        self._steps.clear()

    def run(self, given: Floats) -> dict[str, Floats]:
        """Each result as an array of scenario x its values, from an array of number x scenario x month."""
        count, widths = given.shape[1], np.array(list(self.widths.values()))
        starts = count * (widths.cumsum() - widths)
        out = np.zeros(count * widths.sum())
        scales = np.zeros((LANES, given.shape[2]))  # of the copies that are bought in each month
        _run(self.code, self.numbers, given, starts, widths, np.zeros((self.registers, LANES)), scales, out)
        return {
            name: result.reshape(count, width)
            for (name, width), result in zip(self.widths.items(), np.split(out, starts[1:]), strict=True)
        }


class UnknownCopies:
    """The loans that a program's scenarios buy, as scaled copies of the given flows from month `now` on.

    The kernel keeps each month's scale, so that a purchase adds one operation, and not one for each later month.
    """

    def __init__(self, program: Program, now: int) -> None:
        self.program, self.now = program, now
        self.latest: int | None = None  # the last purchase's place, after which all the earlier ones are known

    def buy(self, t: int, scale: Any) -> None:
        place = self.program.place_of(scale)
        self.latest = self.program.note(BUY, place, place if self.latest is None else self.latest, t).place

    def flow(self, number: int, t: int) -> Any:
        return 0.0 if self.latest is None else self.program.note(COPIES, self.latest, number, t + self.now)


@compiled
def _run(
    code: Array,
    numbers: Floats,
    given: Floats,
    starts: Array,
    widths: Array,
    values: Floats,
    scales: Floats,
    out: Floats,
) -> None:
    months = given.shape[2]
    for first in range(0, given.shape[1], LANES):
        lanes, bought_until = unsigned(min(LANES, given.shape[1] - first)), 0
        for n in range(len(code)):
            operation, target, i, j = code[n, 0], values[code[n, 1]], code[n, 2], code[n, 3]
            if operation == STORE:
                for s in range(lanes):
                    out[np.uint64(starts[i] + (first + s) * widths[i] + j)] = target[s]
            elif operation == LOAD:
                for s in range(lanes):
                    target[s] = given[i, unsigned(first + s), j]
            elif operation == NUMBER:
                for s in range(lanes):
                    target[s] = numbers[i]
            elif operation == BUY:
                for s in range(lanes):  # every block buys in the same months, so none leaves a scale behind
                    scales[s, code[n, 4]] = values[i, s]
                bought_until = signed(code[n, 4]) + 1
            elif operation == COPIES:
                age = signed(code[n, 4])  # in the given flows, of what is bought in month 0
                for s in range(lanes):
                    flow, copied = given[j, unsigned(first + s)], 0.0
                    for month in range(max(age - months + 1, 0), min(age + 1, bought_until)):
                        copied += scales[s, month] * flow[unsigned(age - month)]
                    target[s] = copied
            else:
                _operate(operation, target, values[i], values[j], values[code[n, 4]], lanes)


@inlined
def _operate(operation: int, target: Floats, a: Floats, b: Floats, c: Floats, lanes: int) -> None:
    if operation == ADD:
        for s in range(lanes):
            target[s] = a[s] + b[s]
    elif operation == SUBTRACT:
        for s in range(lanes):
            target[s] = a[s] - b[s]
    elif operation == MULTIPLY:
        for s in range(lanes):
            target[s] = a[s] * b[s]
    elif operation == LEAST:
        for s in range(lanes):
            target[s] = b[s] if b[s] < a[s] else a[s]
    elif operation == MOST:
        for s in range(lanes):
            target[s] = b[s] if b[s] > a[s] else a[s]
    elif operation == RATIO:
        for s in range(lanes):
            target[s] = a[s] / b[s] if b[s] else 0.0
    elif operation == POWER:
        for s in range(lanes):
            has_no_value = (a[s] < 0 and b[s] % 1 != 0) or (a[s] == 0 and b[s] < 0)
            target[s] = 0.0 if has_no_value else a[s] ** b[s]
    elif operation == BELOW:
        for s in range(lanes):
            target[s] = a[s] < b[s]
    elif operation == AT_MOST:
        for s in range(lanes):
            target[s] = a[s] <= b[s]
    elif operation == EQUAL:
        for s in range(lanes):
            target[s] = a[s] == b[s]
    elif operation == CHOOSE:
        for s in range(lanes):
            target[s] = b[s] if a[s] else c[s]
