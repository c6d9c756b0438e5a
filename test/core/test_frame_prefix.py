import pytest

from estimation_nodes import FluxnavError
from estimation_nodes.core import checked_prefix, makes_own_map, prefixed_frames, values_of
from estimation_nodes.slam import Slam


def test_a_prefix_gets_a_separator_unless_it_has_one():
    typed = ["", "r1", "r1/", "/fleet/r1", "r1_"]
    assert list(map(checked_prefix, typed)) == ["", "r1/", "r1/", "fleet/r1/", "r1_"]
    with pytest.raises(FluxnavError, match="'my robot' must be like"):
        checked_prefix("my robot")


@pytest.mark.parametrize(
    ("given", "map_frame"),
    [({}, "r/map"), ({"map_file_name": "site.npz"}, None), ({"mode": "mapping"}, None)],
)
def test_robots_share_the_map_frame_only_if_they_share_a_map(given, map_frame):
    values = values_of(Slam.Parameters(**given))
    frames = prefixed_frames(values, "r/", makes_own_map(values))
    assert frames.pop("map_frame", None) == map_frame
    assert frames == {"odom_frame": "r/odom", "base_frame": "r/base_link"}


def test_a_frame_that_is_shared_or_has_the_prefix_is_left_alone():
    for given, meant in (("map", "map"), ("/site", "site"), ("r/odom", "r/odom"), ("a", "r/a")):
        assert prefixed_frames({"fixed_frame": given}, "r/", False) == {"fixed_frame": meant}
    assert prefixed_frames({"fixed_frame": ""}, "", False) == {}
    assert prefixed_frames({"map_frame": ""}, "r/", True) == {}  # a predictor's way to have none
