"""xlsx in and out."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font

from choicekiln_schema.base import level_text
from choicekiln_schema.errors import InvalidRequest, invalid
from choicekiln_schema.layout import letter_name
from choicekiln_service.formats.cells import guard
from choicekiln_service.formats.limits import FileLimits, FileTooLarge

Cell = str | int | float | None

_LONGEST_CELL = 32_767
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_ESCAPE_START = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")


class Sheet(NamedTuple):
    name: str
    visible: bool
    rows: Iterator[list[str]]


def read_sheets(data: bytes, limits: FileLimits) -> list[Sheet]:
    """Open a workbook. Rows are read only as they are asked for."""
    try:
        # `zipfile` stops at the size that a member declares, so a false size cannot get past this.
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > limits.unpacked_bytes:
            raise FileTooLarge(limits.unpacked_bytes, "bytes for an unpacked workbook")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        return [Sheet(each.title, each.sheet_state == "visible", _rows(each)) for each in book.worksheets]
    except FileTooLarge:
        raise
    except Exception as error:  # openpyxl lets every kind of error out of a damaged file
        raise _unreadable() from error


def _unreadable() -> InvalidRequest:
    return invalid(
        "/file",
        "The file cannot be opened as an xlsx workbook: it is damaged, has a password, or is xls or ods.",
        "Save it again as xlsx or CSV.",
    )


def _rows(sheet: Any) -> Iterator[list[str]]:
    try:
        sheet.reset_dimensions()  # Some programs state them wrongly, which would cut the table short.
        for row in sheet.iter_rows():
            yield [_text(cell) for cell in row]
    except Exception as error:
        raise _unreadable() from error


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, str):
        return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    return f"{value * 100:.14g}%" if cell.number_format.endswith("%") else level_text(value)


def write_workbook(sheets: Mapping[str, Sequence[Sequence[Cell]]]) -> bytes:
    """Write sheets whose first row is a header. No text becomes a formula, even once the cell is edited."""
    for rows in sheets.values():
        _check_lengths(rows)
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for column in range(len(rows[0])):
            longest = max(len(str(row[column])) for row in rows[:200] if column < len(row))
            sheet.column_dimensions[letter_name(column)].width = min(max(longest + 2, 9), 50)
        for number, row in enumerate(rows):
            sheet.append([_cell(sheet, value, bold=number == 0) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _check_lengths(rows: Iterable[Sequence[Cell]]) -> None:
    longest = max((len(value) for row in rows for value in row if isinstance(value, str)), default=0)
    if longest > _LONGEST_CELL:
        detail = f"One cell would hold {longest:,} characters, and a workbook allows {_LONGEST_CELL:,}."
        raise invalid("/format", detail, "Shorten the names and levels, or use another format.")


def _cell(sheet: Any, value: Cell, *, bold: bool) -> Any:
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, _ESCAPE_START.sub("_x005F_", _NOT_IN_XML.sub(" ", value)))
    cell.data_type = "s"
    if guard(value) != value:
        cell.quotePrefix = True
    if bold:
        cell.font = Font(bold=True)
    return cell
