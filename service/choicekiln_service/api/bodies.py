"""Read and write JSON bodies. Routes parse their own, after the caller is known and off the event loop."""

from collections.abc import Mapping
from typing import Any

from fastapi import Response
from pydantic import BaseModel

from choicekiln_schema.errors import invalid
from choicekiln_schema.parsing import ModelT, parse_as
from choicekiln_service.api.limits import Limits
from choicekiln_service.formats import decode_json
from choicekiln_service.settings import Settings


def read_json(settings: Settings, body: bytes, at: str = "") -> Any:
    Limits(settings).check_json(body)
    return decode_json(body, at=at)


def parse_request(model: type[ModelT], data: Any) -> ModelT:
    """Two likely slips get one fault that names the slip, instead of one for each field."""
    fields = data if isinstance(data, dict) else {}
    if "attributes" in fields and "study" not in fields:
        raise invalid("/study", "The study's fields are at the top of the request.", 'Wrap them: {"study": {...}}.')
    if isinstance(fields.get("study"), str) and "job" in model.model_fields:
        raise invalid("/study", "A study is a JSON object.", 'To use the study of a job, write {"job": ID} instead.')
    return parse_as(model, data)


def reply(model: BaseModel, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(model.model_dump_json(), status, headers, "application/json")


def reference(model: type[BaseModel]) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{model.__name__}"}


def takes(model: type[BaseModel], example: Any = None) -> dict[str, Any]:
    """The `openapi_extra` of a route that reads this model from its body."""
    content = {"schema": reference(model), **({"example": example} if example else {})}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}
