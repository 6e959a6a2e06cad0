"""One exchange with the service: its address and key, retries, and replies turned into models or errors."""

import email.utils
import itertools
import math
import os
import random
import time
from typing import Any, TypeVar

import httpx
from pydantic import TypeAdapter, ValidationError

from choicekiln._exceptions import (
    APIError,
    ChoicekilnError,
    UnexpectedReplyError,
    UnreachableError,
    error_for,
)
from choicekiln._flows import Flow, Send, Sleep
from choicekiln_schema.errors import Problem

T = TypeVar("T")

DEFAULT_URL = "http://127.0.0.1:8000"
LONGEST_PAUSE = 60.0
"""A longer Retry-After is not slept through, but raised for the caller to plan around."""

_PASSING = (429, 502, 503, 504)
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


class Session:
    """What both clients know of a service."""

    def __init__(self, url: str | None, api_key: str | None, timeout: float, retries: int) -> None:
        self.url = (url or os.environ.get("CHOICEKILN_URL") or DEFAULT_URL).strip().rstrip("/")
        self.timeout = timeout
        self.retries = retries
        try:
            parts = httpx.URL(self.url)
        except httpx.InvalidURL:
            parts = httpx.URL()
        if parts.scheme not in ("http", "https") or not parts.host:
            raise ValueError(f"{self.url!r} is not the address of a service. Write it like {DEFAULT_URL}.")
        # A proxy from the environment cannot reach this machine's loopback.
        self._trust_env = parts.scheme == "https" or parts.host not in _LOOPBACK
        key = (os.environ.get("CHOICEKILN_API_KEY", "") if api_key is None else api_key).strip()
        if not (key.isascii() and key.isprintable()):
            raise ValueError("The API key holds a character that no key has. Copy it again.")
        self._headers = {"Authorization": f"Bearer {key}"} if key else {}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.url!r})"

    def _request(
        self, method: str, path: str, *, headers: dict[str, str] | None = None, wait: int = 0, **content: Any
    ) -> httpx.Request:
        """`wait` asks the service to hold its reply for up to that many seconds, until the job has finished."""
        headers = {**self._headers, **(headers or {}), **({"Prefer": f"wait={wait}"} if wait else {})}
        timeout = httpx.Timeout(self.timeout, read=self.timeout + wait)
        request = httpx.Request(method, self.url + path, headers=headers, **content)
        request.extensions["timeout"] = timeout.as_dict()
        request.read()
        return request


def exchange(client: Session, request: httpx.Request, *, stream: bool = False) -> Flow[httpx.Response]:
    """Send a request once, and raise unless it succeeds."""
    try:
        response: httpx.Response = yield Send(request, stream)
    except httpx.RequestError as error:
        raise UnreachableError(
            f"No reply from {client.url} ({str(error) or type(error).__name__}). "
            "Check the address, or start a service with `choicekiln serve`."
        ) from error
    if response.is_redirect:
        raise UnexpectedReplyError(f"{request.url} has moved to {response.headers.get('Location')}. Use that address.")
    if not response.is_success:
        raise error_for(_problem(response), _retry_after(response))
    return response


def send(client: Session, method: str, path: str, **options: Any) -> Flow[httpx.Response]:
    """Send a request until it succeeds, fails for good, or is out of retries.

    Every route is safe to repeat, given that a submit carries an idempotency key.
    """
    request = client._request(method, path, **options)
    attempts = itertools.count()
    while True:
        attempt = next(attempts)
        try:
            return (yield from exchange(client, request))
        except ChoicekilnError as error:
            if method == "DELETE" and attempt and isinstance(error, APIError) and error.status == 404:
                return httpx.Response(204)  # An earlier attempt got through, and its reply was lost.
            pause = pause_after(error, attempt)
            if pause is None or attempt >= client.retries:
                raise
        yield Sleep(pause)


def fetch(client: Session, model: type[T], method: str, path: str, **options: Any) -> Flow[T]:
    response = yield from send(client, method, path, **options)
    return parse(client, model, response.content)


def parse(client: Session, model: type[T], content: bytes) -> T:
    """Read a reply, skipping any field that a later service has added."""
    try:
        return TypeAdapter(model).validate_json(content, extra="ignore")
    except ValidationError as error:
        raise UnexpectedReplyError(
            f"The reply from {client.url} cannot be read. Check that this is the address of a choicekiln service."
        ) from error


def pause_after(error: ChoicekilnError, attempt: int) -> float | None:
    """How long to wait before trying again; None where that cannot help."""
    backoff = 0.25 * 2.0 ** min(attempt, 5) * random.uniform(0.75, 1.25)
    if isinstance(error, UnreachableError):
        return backoff
    if not isinstance(error, APIError) or error.status not in _PASSING:
        return None
    pause = max(backoff, error.retry_after or 0.0)
    return pause if pause <= LONGEST_PAUSE else None


def _problem(response: httpx.Response) -> Problem:
    try:
        return Problem.model_validate_json(response.content).model_copy(update={"status": response.status_code})
    except ValidationError:  # A proxy's own error page, most likely.
        detail = f"{response.url} answered {response.status_code} {response.reason_phrase}."
        return Problem(title=response.reason_phrase, status=response.status_code, detail=detail)


def _retry_after(response: httpx.Response) -> float | None:
    """The header holds either seconds or a date."""
    text = response.headers.get("Retry-After", "")
    try:
        seconds = float(text)
    except ValueError:
        date = email.utils.parsedate_tz(text)
        seconds = email.utils.mktime_tz(date) - time.time() if date else math.nan
    return max(seconds, 0.0) if math.isfinite(seconds) else None
