import contextlib

import pytest

from support import testbed
from support.hosts import Loopback


@pytest.fixture
def loopback(tmp_path):
    with contextlib.ExitStack() as stack:
        yield Loopback(tmp_path, stack)


@pytest.fixture(scope="module")
def bed():
    if reason := testbed.missing_requirement():
        pytest.skip(reason)
    with testbed.open_bed() as opened:
        yield opened


@pytest.fixture
def trial(bed, tmp_path):
    with contextlib.ExitStack() as stack:
        yield testbed.Trial(bed, tmp_path, stack)
