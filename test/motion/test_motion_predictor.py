import re
from dataclasses import replace

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise, kinematic_kf
from helpers import FORMATS, ROOT, summary, write_csv, write_mcap
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.highlevel import AnyReader

from estimation_nodes import FluxnavError, Positions, create_estimator
from estimation_nodes.messages import POSE, Message, header
from estimation_nodes.messages._encode import POINT, xyz
from estimation_nodes.recordings import write_bag
from estimation_nodes.simulation._crowd import corner_crowd

LEARNERS = ["vector_field", "gp_particle_filter"]
ALL = [*LEARNERS, "self_tuning"]


def predictor(name="vector_field", **parameters):
    return create_estimator("motion_predictor", {"predictor": name, **parameters})


def at(stamp, x, y=0.0, frame="map"):
    return Positions(stamp, (1,), np.array([[x, y, 0.5]]), frame)


def walk(steps=20):
    return [at(10 + step / 10, step / 10) for step in range(steps)]


def run(estimator, records):
    return [item for r in records for result in estimator.feed(r) for item in result.predictions]


def warnings(estimator):
    return {notice.key for notice in estimator.context.notices}


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.mark.parametrize(("name", "gain"), [("vector_field", 0.6), ("gp_particle_filter", 0.9)])
def test_a_two_way_corner_in_utm_is_learned_saved_and_predicted_for_others(tmp_path, name, gain):
    taught, unseen = (
        [replace(r, points=r.points + [5e5, 6e6, 0]) for r in corner_crowd(duration, random)]
        for duration, random in ((35, np.random.default_rng(0)), (15, np.random.default_rng(1)))
    )
    run(teacher := predictor(name), taught)
    teacher.finish()[0].save(tmp_path / "model.npz")
    frozen = predictor(name, model=str(tmp_path / "model.npz"), learn=False)
    assert frozen.scores.spread == pytest.approx(teacher.scores.spread)
    run(frozen, unseen)
    frozen.finish()
    figures = frozen.figures()
    assert figures["error_2_s_ahead_m"] < gain * figures["constant_velocity_2_s_ahead_m"]
    assert figures["inside_ellipse_2_s_ahead_percent"] > 85
    for key, values in teacher.predictor.learned().items():
        assert frozen.predictor.learned()[key] == pytest.approx(values)


def test_the_flow_arrows_show_both_ways_along_a_corridor():
    run(estimator := predictor(), [at(t, 5 - abs(5 - t)) for t in np.arange(100) / 10])
    estimator.finish()
    x, y, vx, vy, _ = estimator.predictor.flow().T
    assert np.sort(vx[(x == 2) & (y == 0)]) == pytest.approx([-1, 1], abs=0.05)
    assert np.abs([y, vy]).max() < 0.01


def test_with_nothing_learned_the_flow_predictor_is_a_kalman_filter():
    kalman = kinematic_kf(1, 1, dt=0.1)
    kalman.P, kalman.Q = np.diag([0.05**2, 100]), Q_continuous_white_noise(2, 0.1, 0.4**2)
    positions = np.sin(np.arange(20) / 10)
    for position in positions[1:]:
        kalman.predict()
        kalman.update(position, R=0.05**2)
    for _ in range(20):
        kalman.predict()
    last = run(predictor(learn=False), [at(k / 10, x) for k, x in enumerate(positions)])[-1]
    assert last.positions[-1] == pytest.approx([kalman.x[0, 0], 0, 0.5])
    assert last.covariances[-1, 0, 0] == pytest.approx(kalman.P[0, 0])


def test_the_scores_against_the_known_error_of_a_tangent_to_a_circle():
    estimator = predictor(learn=False, position_noise=1e-4, acceleration=10)
    for t in np.arange(200) / 10:
        tangent = np.array([[-np.sin(t), np.cos(t), 0]])
        estimator.feed(replace(at(t, np.cos(t), np.sin(t)), velocities=tangent))
    for lead in 1, 2:
        for name in "error", "constant_velocity":
            found = estimator.figures()[f"{name}_{lead}_s_ahead_m"]
            assert found == pytest.approx(abs(1 + 1j * lead - np.exp(1j * lead)), rel=1e-3)


@pytest.mark.parametrize("true_acceleration", [0.04, 1.0])
def test_the_ellipses_grow_or_shrink_to_hold_95_percent(true_acceleration):
    random, estimator = np.random.default_rng(0), predictor(horizon=0.5, max_patches=1)
    velocity = np.cumsum(random.normal(0, true_acceleration * 0.1**0.5, (1500, 2)), axis=0)
    path = np.cumsum(velocity / 10, axis=0)
    found = run(estimator, [at(step / 10, *point) for step, point in enumerate(path)])[900:-5]
    errors = np.array([item.positions[-1, :2] for item in found]) - path[905:]
    surprises = np.sum(errors**2, axis=1) / [item.covariances[-1, 0, 0] for item in found]
    assert np.mean(surprises < 5.99) == pytest.approx(0.95, abs=0.04)


@pytest.mark.parametrize("name", ALL)
def test_an_outlier_is_passed_over_and_a_jump_of_kilometres_is_followed_but_not_learned(name):
    records = walk(60)
    records[15] = at(records[15].stamp, 40, -7)
    records[30:] = [replace(r, points=r.points + [8000, 0, 0]) for r in records[30:]]
    found = run(estimator := predictor(name), records)
    assert found[15].is_outlier
    assert found[15].positions[0] == pytest.approx([1.5, 0, 0.5], abs=0.1)
    assert found[-1].positions[-1] == pytest.approx([8007.9, 0, 0.5], abs=0.5)
    assert np.abs(estimator.predictor.flow()[:, 2:4]).max(initial=0) < 2
    assert estimator.figures().get("patches", 0) < 15


def test_bad_input_is_dropped_and_named():
    run(estimator := predictor(), walk(40))
    for record, key in [
        (at(14, np.nan), "bad_position"),
        (at(np.inf, 0), "bad_positions"),
        (Positions(14, (1, 2), np.zeros((1, 3))), "bad_positions"),
        (at(13.9, 0), "order"),
        (at(14, 0, frame="odom"), "frame"),
    ]:
        assert key == "bad_positions" or key not in warnings(estimator)
        assert not run(estimator, [record])
        assert key in warnings(estimator)
    assert "'map', the frame of the model" in estimator.waiting_for()
    assert run(estimator, [at(14, 4), at(14.1, 4.1)])[1].velocity == pytest.approx(
        [1, 0, 0], abs=0.01
    )


def test_a_late_message_is_dropped_but_a_looping_bag_starts_over_with_the_model():
    estimator = predictor()
    assert len(run(estimator, [*walk(30), at(3, 0), at(13, 3)])) == 31
    patches = estimator.figures()["patches"]
    assert len(run(estimator, walk(4))) == 2
    assert "restart" in warnings(estimator)
    assert estimator.figures()["patches"] >= patches > 0


def test_targets_and_patches_are_bounded_and_those_at_rest_teach_nothing():
    estimator, ids = predictor(max_targets=3, max_patches=2), (1, 2, 3, 4)
    crowd = [Positions(r.stamp, ids, r.points + 9 * np.c_[ids, ids, ids]) for r in walk(60)]
    resting = run(estimator, [replace(r, resting=frozenset(ids)) for r in crowd[:30]])
    assert {len(item.leads) for item in resting} == {1}
    assert not estimator.figures()["patches"]
    assert {item.id for item in run(estimator, crowd[30:])} == {1, 2, 3}
    assert estimator.figures()["patches"] == 2
    assert warnings(estimator) == {"max_targets", "max_patches"}
    assert run(estimator, [replace(at(20, 0), ids=(9,))])


@pytest.mark.parametrize("name", ALL)
@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0.1, 0.1, 0.1, 0, 2e-5, -5, 1e7]),
            st.one_of(st.floats(-0.3, 0.3), st.floats()),
        ),
        min_size=8,
        max_size=25,
    )
)
def test_any_stream_gives_finite_paths_and_true_covariances(name, steps):
    stamps, estimator = np.cumsum([dt for dt, _ in steps]), predictor(name)
    for item in run(estimator, [at(t, x) for t, (_, x) in zip(stamps, steps, strict=True)]):
        assert np.isfinite(item.positions).all()
        values = np.linalg.eigvalsh(item.covariances)
        assert (values[:, 0] > -1e-12 * values[:, 2]).all()
    assert estimator.finish()


@pytest.mark.parametrize("name", LEARNERS)
def test_version_1_still_opens_and_any_damage_is_refused(tmp_path, name):
    estimator = predictor(name, model=str(sample := FORMATS / f"{name}_v1.npz"))
    arrows = estimator.predictor.flow()
    assert np.median(arrows[:, 1:4], axis=0) == pytest.approx([1.5, 1, 0], abs=0.15)
    content = dict(np.load(sample))
    damages = [
        {key: np.full_like(v, np.nan, float)} for key, v in content.items() if key != "frame"
    ]
    damages += [{key: -v} for key, v in content.items() if re.search("covar|precision", key)]
    for damage in [*damages, {"version": 2}, {"spread": np.array([None])}]:
        np.savez(tmp_path / "damaged.npz", **content | damage)
        with pytest.raises(FluxnavError):
            estimator.load(tmp_path / "damaged.npz")
    assert (estimator.predictor.flow() == arrows).all()


def test_the_plugin_in_the_manual_runs(tmp_path, monkeypatch):
    page = (ROOT / "docs/motion_predictor.md").read_text("utf-8")
    (tmp_path / "still.py").write_text(page.split("```python\n")[-1].split("```")[0])
    (metadata := tmp_path / "still-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: still\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(
        "[fluxnav.predictors]\nstill = still:StandStill\nwrong = pathlib:Path\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    run(estimator := predictor("still"), walk(40))
    assert estimator.figures()["error_2_s_ahead_m"] == pytest.approx(2)
    with pytest.raises(FluxnavError, match="not a subclass"):
        predictor("wrong")


def test_the_command_gives_the_same_from_a_bag_and_from_a_table_sorted_by_target(tmp_path, fluxnav):
    crowd = [r for r in corner_crowd(9, np.random.default_rng(2)) if r.stamp > 0]
    rows = [(n, 1e3 * r.stamp, *p[:2]) for r in crowd for n, p in zip(r.ids, r.points, strict=True)]
    sheet = write_csv(tmp_path / "people.csv", sorted(rows), "Track ID,time (ms),x,y")
    bag = write_mcap(tmp_path / "bag", crowd, lambda _: "/robot/tracks")
    fluxnav("predict", sheet, "--out", tmp_path / "a")
    fluxnav("predict", bag, "--out", out := tmp_path / "b", "--bag")
    for name in "filtered.csv", "predictions.csv", "flow.csv":
        first, second = (np.loadtxt(tmp_path / f / name, delimiter=",", skiprows=1) for f in "ab")
        assert first == pytest.approx(second, abs=2e-3)
    assert summary(out)["figures"]["positions"] == len(rows)
    assert "Learned flow" in (out / "report.html").read_text()
    with AnyReader([out / "results"]) as reader:
        last = {c.topic: reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages()}
    assert set(last) == {"/predictions", "/predictions/markers", "/flow"}
    assert len(last["/flow"].markers[0].points) == 6 * len(table(out / "flow.csv"))
    ahead = last["/predictions"].predictions[-1].path[-1].position.x
    assert ahead == pytest.approx(table(out / "predictions.csv")["x"][-1], abs=1e-5)


@pytest.mark.parametrize(
    ("kind", "wrap"),
    [
        (POINT, lambda point: {"point": point}),
        ("geometry_msgs/msg/PoseStamped", lambda point: {"pose": {"position": point}}),
        (POSE, lambda point: {"pose": {"pose": {"position": point}}}),
        ("nav_msgs/msg/Odometry", lambda point: {"pose": {"pose": {"position": point}}}),
    ],
)
def test_the_command_cleans_any_topic_of_positions_in_3d(tmp_path, fluxnav, kind, wrap):
    truth = np.outer(np.arange(30), [0.1, 0, 0.05])
    measured = np.random.default_rng(0).normal(truth, 0.01)
    measured[20, 2] = 90
    messages = [
        ("/fix", t, Message(kind, {"header": header(t, "map")} | wrap(xyz(point))))
        for t, point in enumerate(measured, 1)
    ]
    write_bag(tmp_path / "bag", messages)
    options = "--predictor", "self_tuning", "-p", "horizon=0"
    fluxnav("predict", tmp_path / "bag", "--out", tmp_path, *options)
    found = table(tmp_path / "filtered.csv")
    assert found["z"] == pytest.approx(truth[:, 2], abs=0.05)
    assert np.flatnonzero(found["outlier"]).tolist() == [20]
    assert "Each prediction" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("text", "options", "reason"),
    [
        ("t,x\n1,2", (), "lacks the column(s) y"),
        ("t,x,y\n1,,", (), "no usable position"),
        ("t,x,y,id\n1,2,3,-4", (), "the id -4"),
        ("t,x,y\n1,2,3", ("--predictor", "selftuning"), "Did you mean 'self_tuning'"),
        ("t,x,y\n1,2,3", ("--model", FORMATS / "gp_particle_filter_v1.npz"), "not vector_field"),
        ("t,x,y\n1,2,3", ("--model", FORMATS / "calibration_v1.yaml"), "not a fluxnav model"),
        ("t,x,y\n1,2,3", ("-p", "horizon=100"), "raise path_step"),
    ],
)
def test_the_command_refuses_with_the_reason(tmp_path, fluxnav, text, options, reason):
    (file := tmp_path / "in.csv").write_text(text)
    assert reason in fluxnav("predict", file, "--out", tmp_path / "out", *options, code=1).err
    assert not (tmp_path / "out").exists()


def test_real_people_are_predicted_better_than_by_the_trackers_velocity(tmp_path, fluxnav, data):
    options = "--preset", "people", "-p", "fixed_frame=laser"
    fluxnav("track", data / "laser/people_crowd", "--out", tmp_path, *options)
    fluxnav("predict", tmp_path / "tracks.csv", "--out", tmp_path)
    figures = summary(tmp_path)["figures"]
    assert figures["error_2_s_ahead_m"] < figures["constant_velocity_2_s_ahead_m"]
    assert figures["inside_ellipse_2_s_ahead_percent"] > 90
