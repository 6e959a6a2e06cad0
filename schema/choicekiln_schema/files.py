"""Files that come in and go out."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from choicekiln_schema.base import Count, Input, Name
from choicekiln_schema.requests import Answer

ExportFormat = Literal["csv", "wide", "coded", "xlsx", "sawtooth", "qualtrics", "surveyjs", "xlsform"]


def _one_fault(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        return handler(value)
    except ValueError:
        raise ValueError("This is not a version. Give its number from 1, or `all`.") from None


class ImportOptions(Input):
    """What settles an ambiguous file. Most files need none of these; an error names the one that is needed."""

    cells: Literal["levels", "positions", "positions_from_zero"] | None = None
    """Whether numbers are the levels themselves or their positions in the study. In answers, also of choices."""
    columns: Literal["study_order", "idefix_order"] | None = None
    """Match columns by order instead of by name: the study's attributes, or idefix's constants and then coding."""
    encoding: Annotated[Name, Field(max_length=40)] | None = None
    """The encoding of a text file, such as `windows-1250`."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, for numbers such as 1.234 and 1,234."""
    sheet: Name | None = None
    """The name of the workbook's sheet to read."""
    design_number: Count | None = None
    """Which design to read from a file with several, by its `Design` column."""
    version: Annotated[Count | Literal["all"], WrapValidator(_one_fault)] | None = None
    """Sawtooth: one version to read, or `all` to read each version as a block."""
    fixed_tasks: Literal["drop", "include"] | None = None
    """Sawtooth: whether the fixed tasks of version 0 are left out, or added to every block."""
    set_numbers: Literal["design", "within_block"] | None = None
    """Answers: whether sets are numbered as in the design, or from 1 in each block."""


class Answers(Input):
    """Answers read from a file, ready for an estimation request."""

    answers: list[Answer]
