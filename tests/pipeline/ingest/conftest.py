import pytest

from pipeline.store.connection import connect
from tests.pipeline.ingest.project import Project
from tests.support.store import upgrade


@pytest.fixture(scope="package")
def laid_out(tmp_path_factory):
    """Laying a database out is slow, so the tests share two and empty them."""
    with connect() as first, connect() as second:
        for con in (first, second):
            upgrade(con, tmp_path_factory.getbasetemp())
        yield first, second


@pytest.fixture
def project(laid_out, tmp_path):
    return Project(laid_out[0], tmp_path)
