"""Read a design that was made elsewhere."""

from choicekiln_schema.design import Design
from choicekiln_schema.files import ImportOptions
from choicekiln_schema.study import Study
from choicekiln_service.formats.limits import DEFAULT_LIMITS, FileLimits


def read_design(study: Study, data: bytes, options: ImportOptions, *, limits: FileLimits = DEFAULT_LIMITS) -> Design:
    """Read a long, wide, coded, Sawtooth, JMP or Ngene design from a text file or a workbook."""
    raise NotImplementedError
