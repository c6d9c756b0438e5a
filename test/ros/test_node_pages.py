"""Each node has the topics and services that its page lists, of those types, and no others."""

import re
from importlib.util import find_spec

import pytest
from helpers import FORMATS, ROOT

from estimation_nodes.demo._graph import Player

NODES = {
    "magnetic_slam": {"map_name": ""},
    "magnetic_localizer": {"map_file_name": str(FORMATS / "map_v1.npz")},
    "target_tracker": {},
    "motion_predictor": {},
    "magnet_tracker": {"array_file": str(ROOT / "config/array.yaml")},
    "traffic_monitor": {},
    "discretization_server": {},
    "pixel_controller": {"model_file": str(FORMATS / "pixels_v1.npz")},
    "laser_driver": {"model": "ld06", "port": "absent", "mount.parent": "base_link"},
    "magnetometer_driver": {"model": "lis3mdl", "port": "absent", "mount.parent": "base_link"},
}
EVERY_NODES = re.compile(r"parameter|/rosout|get_type_description")
ON_DEMAND = {
    "magnetic_slam": {
        "imu_topic",
        "scan_topic",
        "map",
        "array_topic",
        "field_topics",
        "~/save_array",
    },
    "magnetic_localizer": {"scan_topic", "map", "array_topic", "field_topics"},
    "motion_predictor": {"tracks"},
    "target_tracker": {"map_topic"},
}


def documented(node):
    """The names in the first cell of each row whose second names types, with those types."""
    page, found = (ROOT / f"docs/{node}.md").read_text("utf-8"), {}
    for names, types in re.findall(r"^\| (`.*?) \| ([\w]+/[A-Z].*?) \|", page, re.MULTILINE):
        for name in set(re.findall(r"`(.*?)`", names)) - ON_DEMAND.get(node, set()):
            name = name.replace("~", node).replace("NAME", "magnet_0")
            found[f"/{name.lstrip('/')}"] = set(re.findall(r"\b[A-Z]\w+", types))
    return found


@pytest.mark.parametrize("node", NODES)
def test_the_page_lists_what_the_node_has(graph, node):
    if node == "pixel_controller" and not find_spec("jax"):
        pytest.skip("needs JAX")
    graph.launch(node, **NODES[node])
    player = graph.player = Player({})
    graph.diagnostics = player.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
    listed = documented(node)
    player.wait(lambda: graph.diagnostics and node in player.get_node_names(), node)

    def present():
        kinds = ("publisher", "subscriber", "service")
        asked = (
            getattr(player, f"get_{kind}_names_and_types_by_node")(node, "/") for kind in kinds
        )
        return {
            name: types[0].rpartition("/")[2]
            for each in asked
            for name, types in each
            if not EVERY_NODES.search(name)
        }

    graph.within_reports(lambda: set(present()) >= set(listed))
    assert set(present()) == set(listed)
    assert {name: kind for name, kind in present().items() if kind not in listed[name]} == {}
