"""What commands read: studies, designs and results, from files or from jobs."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from choicekiln_schema.design import Design
from choicekiln_schema.errors import invalid, listing
from choicekiln_schema.files import ImportOptions
from choicekiln_schema.parsing import parse_as
from choicekiln_schema.requests import Answer, DesignRequest
from choicekiln_schema.results import Result
from choicekiln_schema.study import Study
from choicekiln_service import formats
from choicekiln_service.cli.errors import CommandError, faults_in, flag_for
from choicekiln_service.cli.options import ANSWERS
from choicekiln_service.cli.service import Service, result_of
from choicekiln_service.cli.terminal import say

_JOB_ID = re.compile(r"[0-9a-f]{32}")
_OPENS_AN_OBJECT = re.compile(rb"[\x00\s\xef\xbb\xbf\xfe\xff]*\{")
"""In UTF-8, UTF-16 or UTF-32, after any byte-order mark."""


class Source(NamedTuple):
    """What a STUDY argument holds. Only a result, or a job, has a design."""

    name: str
    request: DesignRequest
    result: Result | None

    @property
    def study(self) -> Study:
        return self.request.study

    @property
    def design(self) -> Design | None:
        return design_in(self.result) if self.result else None


def design_in(result: Result) -> Design | None:
    posted = result.request.get("design")
    return result.design or (parse_as(Design, posted, at="/request/design") if posted else None)


def is_job(name: str) -> bool:
    return bool(_JOB_ID.fullmatch(name)) and not Path(name).exists()


def read_file(name: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise CommandError(f"{name} cannot be read: {error.strerror}. Check the path.") from None


def _job_result(service: Service, name: str) -> Result:
    with service.running() as client:
        return result_of(client, client.job(name))


def _as_result(document: Any) -> Result | None:
    if not (isinstance(document, dict) and {"kind", "request"} <= document.keys()):
        return None
    try:
        return Result.model_validate(document, extra="ignore")
    except ValidationError:
        return parse_as(Result, document)  # Raises, with the faults.


def read_source(service: Service, name: str, *, to_search: bool = False) -> Source:
    """Read a bare study, a request `{study, search}`, a result or a job. Only a search needs the whole request."""
    with faults_in(name):
        document = None if is_job(name) else formats.decode_json(read_file(name))
        result = _job_result(service, name) if is_job(name) else _as_result(document)
        if result:
            document = {key: value for key, value in result.request.items() if key in ("study", "search")}
        elif isinstance(document, dict) and not document.keys() & {"study", "search"}:
            document = {"study": document}
        elif isinstance(document, dict) and "study" in document and not to_search:
            if unread := sorted(document.keys() - {"study", "search"}):
                say(f"Only the study is read from {name}, not {listing(unread)}.")
            document = {"study": document["study"]}
        request = parse_as(DesignRequest, document)
        service.vet(request.study)
    return Source(name, request, result)


def _json_design(document: dict[str, Any]) -> Design | None:
    if result := _as_result(document):
        return design_in(result)
    return parse_as(Design, document["design"], at="/design") if "design" in document else parse_as(Design, document)


def read_designs(service: Service, source: Source, names: Sequence[str], options: ImportOptions) -> list[Design]:
    """Read each design from a job, from JSON, or from any file that the importer knows."""
    designs, imported = [], False
    for name in names:
        with faults_in(name):
            if is_job(name):
                design = design_in(_job_result(service, name))
            elif _OPENS_AN_OBJECT.match(data := read_file(name)):
                design = _json_design(formats.decode_json(data))
            else:
                design, imported = formats.read_design(source.study, data, options), True
            if design is None:
                raise invalid("/design", "This result has no design.", "Give that of a design or an evaluation.")
            designs.append(design)
    if not imported:
        _refuse_unused(options)
    return designs


def read_design(service: Service, source: Source, name: str | None, options: ImportOptions) -> Design:
    """The design in the file or job that is named, or else the source's own."""
    if name:
        return read_designs(service, source, [name], options)[0]
    _refuse_unused(options)
    if (design := source.design) is None:
        raise CommandError(f"{source.name} holds no design. Give a design file after it.")
    return design


def read_answers(name: str, study: Study, design: Design, options: ImportOptions) -> list[Answer]:
    with faults_in(name, prefix=ANSWERS):
        return formats.read_answers(study, read_file(name), options, design=design)


def _refuse_unused(options: ImportOptions) -> None:
    for field in options.model_dump(exclude_none=True):
        raise CommandError(f"{flag_for(field)} is for a table or a workbook, but none is read. Remove it.")
