import pytest

from tests.stack import Stack


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A running `serve` with default settings and no keys. Tests share it, so they cancel the long jobs they start."""
    with Stack(tmp_path_factory.mktemp("service")) as stack:
        yield stack


@pytest.fixture(scope="session")
def service_url(service):
    return service.url
