"""Writing to the terminal. Users' text is never read as markup or as a control sequence, and is never cut short."""

import re
import sys
from collections.abc import Iterable, Sequence

from pydantic import BaseModel
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_GAP = 3

Row = Sequence[str]


def _harmless(text: str) -> str:
    return _CONTROL.sub(" ", text)


def say(message: str) -> None:
    """Write to standard error, which carries everything but the result."""
    print(_harmless(message), file=sys.stderr, flush=True)


def print_json(model: BaseModel) -> None:
    write_bytes(model.model_dump_json(indent=2).encode() + b"\n")


def write_bytes(content: bytes) -> None:
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()


def _widths(rows: Iterable[Row]) -> list[int]:
    columns = zip(*rows, strict=True)
    return [max(cell_len(line) for cell in column for line in cell.split("\n")) for column in columns]


class Screen:
    """Standard output, as wide as the terminal, or 80 columns where there is none."""

    def __init__(self) -> None:
        self._console = Console(highlight=False)

    def heading(self, text: str) -> None:
        self._console.print()
        self._console.print(Text(_harmless(text), style="bold"))

    def line(self, text: str) -> None:
        self._console.print(Text(_harmless(text)), soft_wrap=not self._console.is_terminal)

    def fits(self, rows: Iterable[Row]) -> bool:
        """Whether a table of these rows needs no cell wrapped."""
        return sum(width + _GAP for width in _widths(rows)) - _GAP <= self._console.width

    def table(self, header: Row | None, *groups: Sequence[Row], figures: bool = False) -> None:
        """A rule parts the groups of rows. With `figures`, all but the first column are set to the right."""
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=header is not None)
        for i, name in enumerate(header or [""] * len(groups[0][0])):
            table.add_column(Text(_harmless(name)), overflow="fold", justify="right" if figures and i else "left")
        if len(groups) > 1:
            table.box = box.HORIZONTALS
        for rows in groups:
            for row in rows:
                table.add_row(*(Text(_harmless(cell)) for cell in row))
            table.add_section()
        self._console.print(table)

    def wide_table(self, rows: Sequence[Row]) -> None:
        """A table whose first row is its header, in as many parts as it takes. Each repeats the first column."""
        start, columns = 1, len(rows[0])
        while start < columns:
            end = start + 1
            while end < columns and self.fits([row[0], *row[start : end + 1]] for row in rows):
                end += 1
            header, *body = ([row[0], *row[start:end]] for row in rows)
            self._console.print()
            self.table(header, body)
            start = end
