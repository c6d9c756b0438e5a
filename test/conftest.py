import os
from importlib.metadata import version
from pathlib import Path

from estimation_nodes.core import use_one_blas_thread

use_one_blas_thread()

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from estimation_nodes.cli import main  # noqa: E402
from estimation_nodes.simulation import simulate  # noqa: E402
from estimation_nodes.simulation._routes import route_through  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_report_header():
    return ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "matplotlib"))


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("FLUXNAV_DATA"):
        pytest.skip("needs the real recordings: point FLUXNAV_DATA at their folder")
    return Path(os.environ["FLUXNAV_DATA"])


@pytest.fixture(scope="session")
def drive():
    """Two laps of a room, 30 m. Shared, so not to be edited."""
    lap = [(0, 0), (4.5, 0), (4.5, 3), (-0.5, 3), (-0.5, 0)]
    return simulate(route_through([*lap, *lap, (1, 0)]), seed=3)


@pytest.fixture
def no_pictures(monkeypatch):
    """Reports leave out their plots, which take most of a short run."""
    monkeypatch.setattr("estimation_nodes.report.Page.picture", lambda *_: None)


@pytest.fixture
def fluxnav(capsys):
    """Runs the command in this process, checks its exit code, and returns what it printed."""

    def run(*arguments, code=0):
        capsys.readouterr()
        returned = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert returned == code, printed.err
        return printed

    return run
