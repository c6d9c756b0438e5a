"""The predictor learns in the map while odometry drifts, and goes by confident tracks."""

import numpy as np
import pytest

from estimation_nodes import Positions, Transform, create_estimator
from estimation_nodes.core import from_yaw, invert, move


def drift(time):
    """The pose of odom in the map."""
    return np.array([1.0, 2.0, 0.5]) + time * np.array([0.02, 0.04, 0.002])


def walks(start, end, localized=0.0, odom=drift):
    """Every 6 s someone walks along the map's x axis, as a tracker reports it in odom."""
    for step in range(10 * start, 10 * end):
        time, pose = step / 10, odom(step / 10)
        if time >= localized:
            yield Transform(time, pose * [1, 1, 0], from_yaw(pose[2]), "map", "odom")
        place = move(invert(pose), np.array([step % 60 / 10, 0]))
        yield Positions(time, (step // 60,), np.append(place, 0)[None], "odom")


def played(records, **parameters):
    predictor = create_estimator("motion_predictor", parameters)
    return predictor, [result for record in records for result in predictor.feed(record)]


@pytest.mark.parametrize("localized", [0, 8])
def test_the_flow_stays_where_people_walk(tmp_path, localized):
    predictor, results = played(walks(0, 48, localized))
    predictor.finish()[0].save(tmp_path / "model.npz")
    flow = predictor.flow()
    assert (predictor.frame, results[-1].frame) == ("map", "odom")
    assert np.abs(flow[:, 1]).max() < 0.7
    assert np.median(flow[:, 2:4], axis=0) == pytest.approx([1, 0], abs=0.1)
    (halfway,) = results[-30].predictions
    assert move(drift(45), halfway.positions[-1, :2]) == pytest.approx([5, 0], abs=0.2)
    assert played([], model=str(tmp_path / "model.npz"))[0].flow() == pytest.approx(flow)


def test_without_the_map_it_smears():
    predictor, _ = played(walks(0, 48), map_frame="")
    assert predictor.frame == "odom"
    assert np.abs(move(drift(48), predictor.flow()[:, :2])[:, 1]).max() > 1.5


def test_a_jump_of_the_localizer_makes_no_outlier_and_no_speed():
    records = list(walks(0, 5, odom=lambda _: np.zeros(3)))
    jumped = [
        Transform(r.stamp, np.array([0, 3.0, 0]), r.orientation, "map", "odom")
        if isinstance(r, Transform) and r.stamp > 2
        else r
        for r in records
    ]
    items = [result.predictions[0] for result in played(jumped)[1]]
    assert not any(item.is_outlier for item in items)
    assert max(abs(item.velocity[1]) + abs(item.positions[0, 1]) for item in items) < 0.01


def test_a_model_of_the_map_waits_for_the_transform(tmp_path):
    played(walks(0, 6))[0].finish()[0].save(tmp_path / "model.npz")
    predictor, results = played(walks(0, 1, localized=5), model=str(tmp_path / "model.npz"))
    assert not results
    assert "the transform map -> odom" in predictor.waiting_for()
    assert all(predictor.feed(r) or isinstance(r, Transform) for r in walks(1, 2))


def test_doubtful_rows_of_a_table_are_passed_over(tmp_path, fluxnav):
    rows = [f"{t / 10},{n},{t / 10},{n},{0.3 * n}" for t in range(10) for n in (1, 2)]
    (table := tmp_path / "in.csv").write_text("\n".join(["t,id,x,y,confidence", *rows]))
    fluxnav("predict", table, "--out", tmp_path / "out")
    assert set(np.loadtxt(tmp_path / "out/filtered.csv", delimiter=",", skiprows=1)[:, 1]) == {2}
