import pytest
from helpers import ROOT

from estimation_nodes import FluxnavError, create_estimator
from estimation_nodes.cli import parameter_values
from estimation_nodes.cli._main import build_parser
from estimation_nodes.core import build, read_parameters
from estimation_nodes.localization import Localizer
from estimation_nodes.slam import Slam
from estimation_nodes.targets import TrackerParameters


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "robot.yaml").write_text(text, encoding)
    return build(Slam.Parameters, read_parameters(path, "magnetic_slam", Slam.Parameters))


def test_values_take_the_declared_type():
    given = {
        "max_speed": 3,
        "resolution": "2e-1",
        "do_loop_closing": "False",
        "map_start_pose.x": 1,
    }
    parameters = build(Slam.Parameters, given)
    assert repr(parameters.max_speed) == "3.0"
    assert (parameters.resolution, parameters.do_loop_closing) == (0.2, False)
    assert parameters.map_start_pose__x == 1.0


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"resolutoin": 1}, "Did you mean 'resolution'"),
        ({"resolution": 0}, "from 0.02 to 5 m"),
        ({"resolution": "0,1"}, "point for decimals"),
        ({"resolution": "nan"}, "must be a number"),
        ({"resolution": True}, "must be a number"),
        ({"mode": "both"}, "choose from slam, mapping"),
        ({"map_frame": [{}]}, "must be text, not a dict"),
        ({"max_speed": [1]}, "not a list"),
    ],
)
def test_bad_values_name_the_cause(given, message):
    with pytest.raises(FluxnavError, match=message):
        build(Slam.Parameters, given)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "key", ["/**", "magnetic_slam", "/robot/magnetic_slam", "/**/magnetic_slam"]
)
def test_files_reach_the_node_under_any_key(tmp_path, key, encoding):
    text = f"# µT\n{key}:\n  ros__parameters:\n    use_sim_time: true\n"
    text += "    map_start_pose:\n      y: 2\n"
    assert read(tmp_path, text, encoding).map_start_pose__y == 2.0


def test_other_nodes_parameters_pass_but_slips_do_not(tmp_path):
    shared = "/**:\n  ros__parameters:\n    robot_name: a\n    odom_frame_id: b\n    max_speed: 2\n"
    assert read(tmp_path, shared + "amcl:\n  ros__parameters:\n    max_speed: 9\n").max_speed == 2
    with pytest.raises(FluxnavError, match="Did you mean 'max_speed'"):
        read(tmp_path, shared.replace("max_speed", "max_sped"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max_speed: 2", "outside a parameter section"),
        ("magnetic_slam:\n  ros_parameters:\n    max_speed: 2", "two underscores"),
        ("magnetic_slm:\n  ros__parameters:\n    max_speed: 2", "no section for magnetic_slam"),
        ("magnetic_slam:\n\tros__parameters: {}", "line 2.*spaces"),
        ("/**:\n  ros__parameters:\n    mode: slam\n    mode: mapping", "'mode' is given twice"),
        ("a: &a\n  b: *a", "levels"),
        ("a: " + 5000 * "[", "over 32 levels"),
        ("a0: &a0 1\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(40)), "levels"),
        (
            "a0: &a0 1\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(20)),
            "values",
        ),
        ("a: " + 2**20 * "x", "over 1 MiB"),
        ("a: !!python/object/apply:os.getcwd []", "constructor"),
        ("", "name: value"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files_name_the_cause(tmp_path, text, message):
    with pytest.raises(FluxnavError, match=message):
        read(tmp_path, text)


def test_later_sources_win(tmp_path):
    (path := tmp_path / "p.yaml").write_text(
        "/**: {ros__parameters: {max_speed: 7, field_noise: 3}}"
    )
    words = f"slam in --out o -p field_noise=1 --params {path} --preset handheld -p field_noise:=2"
    values = parameter_values(
        build_parser().parse_args(words.split()), "magnetic_slam", Slam.Parameters
    )
    parameters = build(Slam.Parameters, values)
    assert (parameters.turn_noise, parameters.max_speed, parameters.field_noise) == (0, 7, 2)


@pytest.mark.parametrize(
    ("node", "kind"),
    [
        ("magnetic_slam", Slam.Parameters),
        ("magnetic_localizer", Localizer.Parameters),
        ("target_tracker", TrackerParameters),
    ],
)
def test_the_example_file_shows_the_defaults(node, kind):
    values = read_parameters(ROOT / "config/fluxnav.yaml", node, kind)
    assert len(values) > 3
    assert build(kind, values) == kind()


def test_a_yaml_list_stands_for_text_with_commas():
    tracker = create_estimator("target_tracker", {"scan_topic": ["front", "rear"]})
    assert tracker.parameters.scan_topic == "front,rear"
