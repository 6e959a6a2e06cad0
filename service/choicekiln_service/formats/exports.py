"""Write a design as a file."""

from typing import NamedTuple

from choicekiln_schema.files import ExportFormat
from choicekiln_schema.results import Result
from choicekiln_schema.study import Study


class File(NamedTuple):
    """A download. `extension` has no leading dot."""

    content: bytes
    media_type: str
    extension: str


def export(result: Result, study: Study, format: ExportFormat) -> File:
    """Write the result's design, or say why the format cannot hold it."""
    raise NotImplementedError
