"""Compile every kernel, by running each algorithm on a tiny study."""

import typing

from choicekiln_engine.jobs import run
from choicekiln_schema.requests import DesignRequest
from choicekiln_schema.search import Algorithm


def warm_up() -> None:
    study = {"attributes": [{"name": name, "levels": [1, 2, 3]} for name in "ab"], "sets": 8, "blocks": 2}
    for algorithm in typing.get_args(Algorithm):
        run(DesignRequest.model_validate({"study": study, "search": {"algorithm": algorithm, "seconds": 0.005}}))
