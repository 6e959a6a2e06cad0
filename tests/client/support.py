"""Studies and fixtures that the tests of the SDK, the command line and the web page share."""

import json
import random
from pathlib import Path

import pytest

from choicekiln import Client
from tests.stack import answers, end, free_port, launch, wait_for

EXAMPLES = Path(__file__).parents[2] / "examples"
KEY = "a-key-for-the-tests"

STUDY = {
    "name": "Coffee",
    "attributes": [
        {"name": "roast", "levels": ["light", "medium", "dark"]},
        {"name": "price", "levels": [2, 3, 4], "coding": "linear", "order": "decreasing"},
    ],
    "sets": 6,
    "blocks": 2,
    "prior": {"mean": [0.5, -0.4, -0.6]},
}
QUICK = {"effort": "quick", "seed": 1}
ENDLESS = {"seconds": 600, "seed": 1}


def example(name):
    return json.loads((EXAMPLES / f"{name}.json").read_text())


def endless_request():
    """A search that is still running whenever a test looks. The test must cancel it."""
    return {"study": example("commute")["study"], "search": ENDLESS}


def answers_to(design, respondents=40, noise=1.5):
    """Respondents who mostly take the cheaper alternative."""
    generator = random.Random(1)
    return [
        {
            "respondent": respondent,
            "set": each.set,
            "choice": min(each.alternatives, key=lambda shown: shown.levels["price"] + generator.gauss(0, noise)).name,
        }
        for respondent in range(1, respondents + 1)
        for each in design.sets
        if each.block == respondent % 2 + 1
    ]


@pytest.fixture
def client(service_url):
    with Client(service_url, api_key="") as client:
        yield client


@pytest.fixture(scope="session")
def designed(service_url):
    """The result of a design job on `STUDY`. Tests leave the job as it is."""
    with Client(service_url, api_key="") as client:
        return client.design(STUDY, QUICK)


@pytest.fixture(scope="session")
def keyed_url(service, tmp_path_factory):
    """A second API on the shared store and workers, which asks for `KEY`. Its jobs are those of that key alone."""
    port, log = free_port(), tmp_path_factory.mktemp("keyed") / "api.log"
    process = launch("run_api", log, port=port, redis_url=service.redis_url, api_keys=KEY)
    try:
        wait_for(lambda: process.poll() is not None or answers(f"http://127.0.0.1:{port}/healthz"))
        assert process.poll() is None, log.read_text()
        yield f"http://127.0.0.1:{port}"
    finally:
        end(process)
