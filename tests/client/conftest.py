import pytest

from tests.client.relay import Relay
from tests.client.support import client, designed, keyed_url  # noqa: F401


@pytest.fixture
def relay(service_url):
    with Relay(service_url) as relay:
        yield relay
