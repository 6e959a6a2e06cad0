"""The routes that answer at once, without a job: check a study, and read a file."""

from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.datastructures import UploadFile

from choicekiln_engine.check import check_study
from choicekiln_schema.design import Design
from choicekiln_schema.errors import Faults, pointer, suggest
from choicekiln_schema.files import Answers, ImportOptions
from choicekiln_schema.parsing import parse_as
from choicekiln_schema.requests import DesignRequest
from choicekiln_schema.results import StudyCheck
from choicekiln_schema.study import Study
from choicekiln_service import formats
from choicekiln_service.api.bodies import parse_request, read_json, reply, takes
from choicekiln_service.api.context import Authenticated
from choicekiln_service.api.limits import Limits
from choicekiln_service.api.problems import Refusal, declared
from choicekiln_service.api.submissions import plan
from choicekiln_service.settings import Settings

router = APIRouter(prefix="/v1", tags=["Studies and files"], responses=declared(401))

_REQUIRED = ("study", "file")
_MOST_PARTS = 50
_PARTS = {
    "study": {"type": "string", "description": "The study as JSON, in a field or a file."},
    "file": {"type": "string", "format": "binary", "description": "A text file or a workbook."},
    "design": {"type": "string", "description": "The design that was answered, as JSON, in a field or a file."},
}


def _takes_form(*parts: str) -> dict[str, Any]:
    options = ImportOptions.model_json_schema()["properties"]
    properties = {**{name: _PARTS[name] for name in parts}, **options}
    schema = {"type": "object", "properties": properties, "required": _REQUIRED, "additionalProperties": False}
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}}


@router.post("/studies/check", summary="Check a study", response_model=StudyCheck, openapi_extra=takes(DesignRequest))
async def check(request: Request, caller: Authenticated) -> Response:
    """Gives the parameters in order, the fewest sets, the prior that would be used, and warnings.

    A `search` may come along, and is then checked as on submission.
    """

    def checked(body: bytes) -> Response:
        given = parse_request(DesignRequest, read_json(caller.settings, body))
        Limits(caller.settings).check_study(given.study, search=True)
        if "search" in given.model_fields_set:
            plan(caller.settings, given, [])
        return reply(check_study(given.study))

    return await caller.compute(checked, await request.body())


@router.post(
    "/imports",
    summary="Read a design from a file",
    response_model=Design,
    responses=declared(400),
    openapi_extra=_takes_form(*_REQUIRED),
)
async def import_design(request: Request, caller: Authenticated) -> Response:
    def read(parts: dict[str, bytes]) -> Response:
        limits = Limits(caller.settings)
        study, options = _study(caller.settings, parts), _options(parts)
        design = formats.read_design(study, parts["file"], options, limits=limits.files)
        limits.check_design(design, "/file")
        return reply(design)

    return await caller.compute(read, await _read_form(request, caller.settings))


@router.post(
    "/imports/answers",
    summary="Read answers from a file",
    response_model=Answers,
    responses=declared(400),
    openapi_extra=_takes_form(*_REQUIRED, "design"),
)
async def import_answers(request: Request, caller: Authenticated) -> Response:
    def read(parts: dict[str, bytes]) -> Response:
        limits, design = Limits(caller.settings), None
        study, options = _study(caller.settings, parts), _options(parts)
        if "design" in parts:
            design = parse_as(Design, read_json(caller.settings, parts["design"], "/design"), at="/design")
            limits.check_design(design, "/design")
        answers = formats.read_answers(study, parts["file"], options, design=design, limits=limits.files)
        return reply(Answers(answers=answers))

    return await caller.compute(read, await _read_form(request, caller.settings, "design"))


async def _read_form(request: Request, settings: Settings, *optional: str) -> dict[str, bytes]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise Refusal(415, "The body is not a form. Send multipart/form-data with the parts `study` and `file`.")
    known, parts, faults = [*_REQUIRED, *optional, *ImportOptions.model_fields], {}, Faults()
    async with request.form(
        max_files=_MOST_PARTS, max_fields=_MOST_PARTS, max_part_size=settings.max_body_bytes
    ) as form:
        for name, value in form.multi_items():
            if name not in known:
                faults.add(pointer(name), f"There is no form field {name!r} here.", suggest(name, known))
            elif name in parts:
                faults.add(pointer(name), f"The form field {name!r} is repeated.", "Give it once.")
            elif name == "file" and not isinstance(value, UploadFile):
                faults.add(
                    "/file", "`file` came as text, not as a file.", "Attach it, as curl does with -F file=@PATH."
                )
            parts[name] = await value.read() if isinstance(value, UploadFile) else value.encode(errors="replace")
    for name in _REQUIRED:
        if name not in parts:
            faults.add(pointer(name), f"The form field {name!r} is required.", "Add it.")
    faults.raise_any()
    return parts


def _study(settings: Settings, parts: dict[str, bytes]) -> Study:
    """Take a bare study, or a request file that holds one."""
    data = read_json(settings, parts["study"], "/study")
    if isinstance(data, dict) and "study" in data and data.keys() <= {"study", "search"}:
        data = data["study"]
    study = parse_as(Study, data, at="/study")
    Limits(settings).check_study(study, search=False)
    return study


def _options(parts: dict[str, bytes]) -> ImportOptions:
    """A browser sends an empty field for an option that was left alone."""
    given = {name: parts[name].decode(errors="replace") for name in ImportOptions.model_fields if parts.get(name)}
    return parse_as(ImportOptions, given)
