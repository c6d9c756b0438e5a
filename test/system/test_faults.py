"""Every estimator under every fault: no exception, no NaN, a warning, and a right answer after."""

import os
import signal
import subprocess
import sys
import tracemalloc
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from faults import ESTIMATORS, FAULTS, case_of, moved_away, spoilt
from helpers import FORMATS, ROOT, replay

from estimation_nodes import FieldMap, create_estimator

# Only a node can tell these from a recording that pauses; or the data is not wrong at all.
UNREMARKABLE = {"lost", "repeated", "a stall", "the clock jumps ahead"}
HARMLESS = {
    "lost frames": set(ESTIMATORS),  # the tracker bridges so short a gap; the others need none
    "empty": {"motion_predictor"},
    "a jump to UTM coordinates": {"magnet_tracker", "traffic_monitor"},
}


@pytest.fixture(scope="module", params=ESTIMATORS)
def subject(request, tmp_path_factory):
    return request.param, case_of(request.param, tmp_path_factory.mktemp("case"))


def arrays_in(result):
    if isinstance(result, np.ndarray):
        yield result
    elif isinstance(result, list):
        yield from (array for item in result for array in arrays_in(item))
    elif is_dataclass(result):
        public = [getattr(result, f.name) for f in fields(result) if not f.name.startswith("_")]
        yield from arrays_in(public)


@pytest.mark.parametrize("fault", FAULTS)
def test_it_reports_survives_and_recovers(subject, fault):
    name, case = subject
    estimator, records = create_estimator(name, case.parameters), spoilt(case.records, fault)
    results = [found for found in replay(estimator, records)[0] if isinstance(found, case.result)]
    assert all(np.isfinite(array).all() for array in arrays_in(results))
    assert records[-1].stamp - 3 < results[-1].stamp <= records[-1].stamp
    assert case.is_right(results[-1])
    if fault not in UNREMARKABLE and name not in HARMLESS.get(fault, ()):
        assert any(notice.is_warning for notice in estimator.context.notices)


def test_utm_coordinates_from_the_start_cost_no_memory(subject):
    name, case = subject
    tracemalloc.start()
    results = replay(create_estimator(name, case.parameters), map(moved_away, case.records))[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert any(isinstance(found, case.result) for found in results)
    assert peak < 200e6


SAVE = """
import os, resource, signal, sys
from estimation_nodes import FieldMap, FluxnavError
field_map = FieldMap.load(sys.argv[1])
if sys.argv[2] == "kill":
    os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
else:
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
try:
    field_map.save(sys.argv[1])
except FluxnavError as error:
    sys.exit(str(error))
"""


@pytest.mark.parametrize(("how", "code"), [("kill", -signal.SIGKILL), ("no room", 1)])
def test_a_save_that_is_cut_short_leaves_the_previous_file_whole(tmp_path, how, code):
    (path := tmp_path / "map.npz").write_bytes(before := (FORMATS / "map_v1.npz").read_bytes())
    os.utime(path, (0, 0))
    done = subprocess.run(
        [sys.executable, "-c", SAVE, path, how], cwd=ROOT, capture_output=True, text=True
    )
    assert (done.returncode, path.read_bytes(), path.stat().st_mtime) == (code, before, 0)
    assert how == "kill" or ("cannot write" in done.stderr and os.listdir(tmp_path) == ["map.npz"])
    FieldMap.load(path).save(path)
