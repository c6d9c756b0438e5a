import pytest
from emulated import Bench
from simulated_bench import SimulatedBench


@pytest.fixture
def sim():
    with SimulatedBench() as bench:
        yield bench


@pytest.fixture
def bench():
    """Real ports in real time: a test may only wait for what must come, however often retried."""
    with Bench() as bench:
        yield bench
