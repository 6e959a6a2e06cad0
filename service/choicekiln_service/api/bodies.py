"""Read and write JSON bodies. Routes parse their own, after the caller is known and off the event loop."""

from collections.abc import Mapping
from typing import Any

from fastapi import Response
from pydantic import BaseModel

from choicekiln_service.api.limits import Limits
from choicekiln_service.formats import decode_json
from choicekiln_service.settings import Settings


def read_json(settings: Settings, body: bytes, at: str = "") -> Any:
    Limits(settings).check_json(body)
    return decode_json(body, at=at)


def reply(model: BaseModel, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(model.model_dump_json(), status, headers, "application/json")


def reference(model: type[BaseModel]) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{model.__name__}"}


def takes(model: type[BaseModel], example: Any = None) -> dict[str, Any]:
    """The `openapi_extra` of a route that reads this model from its body."""
    content = {"schema": reference(model), **({"example": example} if example else {})}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}
