"""Compile expressions to look-up tables over the cells they name.

A cell is one attribute of one alternative, numbered `alternative * attributes + attribute`. Most rules become a single
table. One that names too many cells becomes a postfix program whose leaves are tables.

Conditions are 0, 1, or 0.5 for unknown; an unknown number is NaN. Both come from attributes that are not shown.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from choicekiln_engine.arrays import Flags, Floats, Ints
from choicekiln_schema.expressions import Constant, Node, Operation, Reference, operation, references
from choicekiln_schema.layout import Layout

LARGEST_TABLE = 4096
OPERATORS = ("not", "and", "or", "+", "-", "*", "/", "==", "!=", "<", "<=", ">", ">=")
TOLERANCE = 1e-12
UNKNOWN = 0.5


class Table(NamedTuple):
    """`values` has one axis for each of `cells`."""

    cells: tuple[int, ...]
    values: Floats


Program = list[Table | str]


def apply(symbol: str, a: Floats, b: Floats) -> Floats:
    """A binary operator, element by element."""
    if symbol in ("and", "or"):
        return np.minimum(a, b) if symbol == "and" else np.maximum(a, b)
    with np.errstate(all="ignore"):
        if symbol in ("+", "-", "*", "/"):
            result = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}[symbol](a, b)
            return np.where(np.isfinite(result), result, np.nan)
        same = np.abs(a - b) <= TOLERANCE * np.maximum(1, np.maximum(np.abs(a), np.abs(b)))
    apart = symbol != "==" if symbol in ("==", "!=") else a < b if "<" in symbol else a > b
    return np.where(np.isnan(a) | np.isnan(b), UNKNOWN, np.where(same, symbol in ("==", "<=", ">="), apart))


def evaluate(program: Program, sets: Ints) -> Floats:
    """Run a program on sets given as (sets, cells)."""
    stack: list[Floats] = []
    for step in program:
        if isinstance(step, Table):
            stack.append(np.broadcast_to(step.values[tuple(sets[:, cell] for cell in step.cells)], len(sets)))
        elif step == "not":
            stack[-1] = 1 - stack[-1]
        else:
            stack[-2:] = [apply(step, *stack[-2:])]
    return stack[0]


def _within(table: Table, permitted: Flags) -> Floats:
    """The table's values at permitted levels."""
    own = [permitted[cell, :size] for cell, size in zip(table.cells, table.values.shape, strict=True)]
    return np.asarray(table.values[np.ix_(*own)])


def may_hold(program: Program, permitted: Flags) -> bool:
    """False if the program is a single table that no permitted levels make true."""
    table, *more = program
    return bool(more) or not isinstance(table, Table) or bool((_within(table, permitted) == 1).any())


def shown_wrongly(cell: Reference, condition: Node) -> Node:
    """True where a cell is shown although its condition is not met, or the reverse."""
    is_shown = operation("==", operation("==", cell, cell), Constant(1.0))
    return operation("!=", is_shown, operation("==", condition, Constant(1.0)))


class Compiler:
    """Compiles the bound expressions of one study."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.texts: dict[str, float] = {}
        self.numbers = [np.array([*map(self._number, levels), np.nan]) for levels in layout.levels]

    def compile(self, node: Node) -> Program:
        cells = tuple(sorted({self._cell(each) for each in references(node)}))
        shape = [len(self._values(cell)) for cell in cells]
        if isinstance(node, Constant | Reference) or len(cells) <= 1 or math.prod(shape) <= LARGEST_TABLE:
            grid = dict(zip(cells, np.ix_(*map(self._values, cells)), strict=True))
            return [Table(cells, np.broadcast_to(self._tabulate(node, grid), shape))]
        symbol, operands = _plain(node.operator, node.operands)
        program = self.compile(operands[0])
        for operand in operands[1:]:
            program += [*self.compile(operand), symbol]
        return [*program, symbol] if symbol == "not" else program

    def divides_by_zero(self, node: Node, permitted: Flags) -> bool:
        """Whether some divisor is zero at permitted levels. One that names too many cells is not tried."""
        if not isinstance(node, Operation):
            return False
        if node.operator == "/":
            table, *more = self.compile(node.operands[1])
            if isinstance(table, Table) and not more and (_within(table, permitted) == 0).any():
                return True
        return any(self.divides_by_zero(operand, permitted) for operand in node.operands)

    def _number(self, level: str | float) -> float:
        """Texts are only ever tested for equality, so any distinct numbers that no level can be will do."""
        return self.texts.setdefault(level, -1e200 * (len(self.texts) + 1)) if isinstance(level, str) else level

    def _cell(self, reference: Reference) -> int:
        j = self.layout.alternative_index[str(reference.alternative)]
        return j * len(self.numbers) + self.layout.attribute_index[reference.attribute]

    def _values(self, cell: int) -> Floats:
        return self.numbers[cell % len(self.numbers)]

    def _tabulate(self, node: Node, grid: dict[int, Floats]) -> Floats:
        if isinstance(node, Constant):
            return np.array(self._number(node.value))
        if isinstance(node, Reference):
            return grid[self._cell(node)]
        symbol, operands = _plain(node.operator, node.operands)
        values = [self._tabulate(operand, grid) for operand in operands]
        return 1 - values[0] if symbol == "not" else functools.reduce(functools.partial(apply, symbol), values)


def _plain(symbol: str, operands: tuple[Node, ...]) -> tuple[str, tuple[Node, ...]]:
    """Spell `in` out as equalities."""
    if symbol != "in":
        return symbol, operands
    return "or", tuple(operation("==", operands[0], choice) for choice in operands[1:])
