"""How one piece of logic serves both clients.

Every call is a flow: a generator that does no input or output, but yields steps and is sent their outcomes.
`Client` carries the steps out by blocking, `AsyncClient` by awaiting. An error in a step is thrown into the flow.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import httpx

from choicekiln_schema.jobs import Job

T = TypeVar("T")


@dataclass(frozen=True)
class Send:
    """Answered with the response. With `stream`, the body of a successful one is left for `Read`."""

    request: httpx.Request
    stream: bool = False


@dataclass(frozen=True)
class Read:
    """Answered with the next bytes of the streamed response, or None at its end."""


@dataclass(frozen=True)
class Sleep:
    seconds: float


@dataclass(frozen=True)
class Report:
    """A job's new state, for whoever watches it."""

    job: Job


@dataclass(frozen=True)
class Done(Generic[T]):
    value: T


Step = Send | Read | Sleep | Report
Flow = Generator[Step, Any, T]


def resume(flow: Flow[T], outcome: object) -> Step | Done[T]:
    """Hand a flow the outcome of its last step, and get its next."""
    try:
        return flow.throw(outcome) if isinstance(outcome, BaseException) else flow.send(outcome)
    except StopIteration as stop:
        return Done(stop.value)
