"""Read respondents' choices."""

from choicekiln_schema.design import Design
from choicekiln_schema.files import ImportOptions
from choicekiln_schema.requests import Answer
from choicekiln_schema.study import Study
from choicekiln_service.formats.limits import DEFAULT_LIMITS, FileLimits


def read_answers(
    study: Study,
    data: bytes,
    options: ImportOptions,
    *,
    design: Design | None = None,
    limits: FileLimits = DEFAULT_LIMITS,
) -> list[Answer]:
    """Read a row per choice, per alternative or per respondent, from a text file or a workbook."""
    raise NotImplementedError
