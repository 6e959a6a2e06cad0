"""The engine's front door: check a request, plan it, and run it whole or slice by slice.

Importing this module does not load numba; running a search does.
"""

import importlib
import math
import secrets
from typing import Any, Protocol, cast

from choicekiln_engine.slices import Assignment, Checkpoint, Slice, Stage
from choicekiln_schema.requests import REQUEST_TYPES, DesignRequest, JobKind, JobRequest, SimulationRequest
from choicekiln_schema.results import Result

_MODULES: dict[JobKind, str] = {
    "design": "search.job",
    "evaluation": "analysis.evaluation",
    "comparison": "analysis.comparison",
    "simulation": "analysis.simulation",
    "estimation": "analysis.estimation",
}


class Computation(Protocol):
    """One request, ready to run. Each kind's module has a `prepare(request)` that returns one.

    It holds nothing that a slice changes, so a worker may keep it from one slice to the next.
    """

    @property
    def stages(self) -> list[Stage]: ...

    @property
    def warnings(self) -> list[str]:
        """What is known to be worth a warning before anything runs."""

    @property
    def memory(self) -> int:
        """An estimate of the bytes that one slice needs."""

    def run_slice(self, assignment: Assignment) -> Slice:
        """Advance one chain. Raises `InvalidRequest` if the request turns out to be impossible."""


def kind_of(request: JobRequest) -> JobKind:
    return next(kind for kind, model in REQUEST_TYPES.items() if isinstance(request, model))


def with_seed(request: JobRequest) -> JobRequest:
    """The request, with a new seed where it takes one and has none."""
    seed = secrets.randbelow(2**31)
    if isinstance(request, DesignRequest) and request.search.seed is None:
        return request.model_copy(update={"search": request.search.model_copy(update={"seed": seed})})
    if isinstance(request, SimulationRequest) and request.seed is None:
        return request.model_copy(update={"seed": seed})
    return request


def prepare(request: JobRequest) -> Computation:
    """Check a request that has its seed and no job ids left, or raise `InvalidRequest`. No heavy work is done."""
    module: Any = importlib.import_module(f"choicekiln_engine.{_MODULES[kind_of(request)]}")
    return cast(Computation, module.prepare(request))


def warm_up() -> None:
    """Compile the kernels, or load them from the cache on disk."""
    importlib.import_module("choicekiln_engine.search.warm_up").warm_up()


def run(request: JobRequest, *, slice_seconds: float = math.inf) -> Result:
    """Carry out a request in this process.

    result = run(DesignRequest(study=study))
    """
    request = with_seed(request)
    computation = prepare(request)
    inputs: list[Checkpoint] = []
    for number, stage in enumerate(computation.stages):
        outputs = []
        for chain in range(stage.chains):
            done = computation.run_slice(Assignment(number, chain, None, inputs, slice_seconds, math.inf))
            while not done.done:
                done = computation.run_slice(
                    Assignment(number, chain, done.checkpoint, inputs, slice_seconds, math.inf)
                )
            outputs.append(done.checkpoint)
        inputs = outputs
    return cast(Result, done.result).model_copy(update={"request": request.model_dump(mode="json", exclude_none=True)})
