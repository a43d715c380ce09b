import resource

import psutil
import pytest


@pytest.fixture(autouse=True)
def little_memory(project):
    """A limit that is checked only after the work then shows as a lack of memory."""
    before = resource.getrlimit(resource.RLIMIT_AS)
    allowed = psutil.Process().memory_info().vms + 15 * 10**8
    if before[0] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_AS, (allowed, before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_AS, before)
