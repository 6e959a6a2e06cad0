import asyncio

import pytest

from choicekiln_worker.store import JobStore
from tests.stack import Cluster


class BlockingStore:
    """A `JobStore` whose calls need no await."""

    def __init__(self, url, runner):
        self._store, self._runner = JobStore(url), runner

    def __getattr__(self, name):
        return lambda *arguments: self._runner.run(getattr(self._store, name)(*arguments))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("store")) as cluster:
        cluster.redis().config_set("appendonly", "no")
        yield cluster


@pytest.fixture
def redis(server):
    with server.redis() as connection:
        connection.flushall()
        yield connection


@pytest.fixture
def store(server, redis):
    with asyncio.Runner() as runner:
        store = BlockingStore(server.redis_url, runner)
        yield store
        store.close()
