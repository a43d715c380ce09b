import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_logs():
    folder = os.environ.get("KNOCKON_REAL_LOGS")
    if not folder:
        pytest.skip("KNOCKON_REAL_LOGS is not set")
    return Path(folder).resolve()
