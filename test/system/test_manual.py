"""The manual's links, commands and limits are those of the code."""

import json
import re
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT

from estimation_nodes.cli._main import build_parser
from estimation_nodes.core import _files, _frames, _yaml, installed
from estimation_nodes.field import MOST_SENSORS
from estimation_nodes.filters import SizeLimits
from estimation_nodes.messages import _images
from estimation_nodes.scans._sweep import MOST_BEAMS
from sensor_drivers.robot import Robot, plan_live

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
# Neither `launch` nor ROS need be installed to hear which arguments a launch file declares.
LIST_ARGUMENTS = """
import json, pathlib, runpy, sys
from unittest.mock import MagicMock

for name in (
    "launch launch.actions launch.event_handlers launch_ros.actions "
    "launch_ros.parameter_descriptions ament_index_python.packages rclpy.exceptions "
    "rclpy.utilities rclpy.validate_namespace rclpy.validate_node_name rclpy.validate_topic_name"
).split():
    sys.modules[name] = MagicMock()
declare, found = sys.modules["launch.actions"].DeclareLaunchArgument, {}
for file in pathlib.Path("launch").glob("*.launch.py"):
    declare.reset_mock()
    runpy.run_path(str(file))["generate_launch_description"]()
    found[file.name] = [call.args[0] for call in declare.call_args_list]
print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def launch_arguments():
    listed = subprocess.check_output([sys.executable, "-c", LIST_ARGUMENTS], cwd=ROOT)
    return {file: set(names) for file, names in json.loads(listed).items()}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def commands():
    for page in PAGES:
        for block in re.findall(r"```sh\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
            for line in re.split(r"\n|&&", block.replace("\\\n", "")):
                if words := shlex.split(line, comments=True):
                    yield words


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_every_page_is_in_the_readme():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if page.name not in readme] == []


def test_every_page_of_results_is_in_their_index():
    linked = re.findall(r"\(results/(\w+\.md)\)", (ROOT / "docs/results.md").read_text("utf-8"))
    assert set(linked) == {page.name for page in ROOT.glob("docs/results/*.md")}


def test_commands_name_things_that_exist(launch_arguments):
    found = list(commands())
    assert len(found) > 40
    for words in found:
        if words[0] == "fluxnav":
            build_parser().parse_args(words[1:])
        elif words[:3] == ["ros2", "launch", "fluxnav"]:
            assert {word.partition(":=")[0] for word in words[4:]} <= launch_arguments[words[3]]
        elif words[:3] == ["ros2", "run", "fluxnav"]:
            assert words[3] in installed("fluxnav.nodes")
        elif words[0].startswith("scripts/"):
            assert (ROOT / words[0]).exists()


def test_every_launch_file_and_argument_is_described(launch_arguments):
    for file, names in launch_arguments.items():
        page = "robot" if file in ("robot.launch.py", "replay.launch.py") else "launch_files"
        text = (ROOT / f"docs/{page}.md").read_text("utf-8")
        assert {file, *names} <= set(re.findall(r"`([\w.]+)(?::=\w+)?`", text))


def maps_opened_by(text):
    return set(re.findall(r"map:=\$HOME/\.ros/fluxnav/(\w+)\.npz", text))


def map_saved_by(plan):
    (slam,) = plan.named("magnetic_slam")
    assert slam.parameters.map_directory == "~/.ros/fluxnav"
    return slam.parameters.map_name


def test_the_readme_localizes_in_the_map_that_it_has_made(tmp_path):
    emulated = plan_live(Robot(ROOT / "config/robot.yaml"), ports=tmp_path)
    assert maps_opened_by((ROOT / "README.md").read_text("utf-8")) == {map_saved_by(emulated)}


def test_the_guide_localizes_in_the_map_that_it_has_made(tmp_path):
    guide = (ROOT / "docs/getting_started.md").read_text("utf-8")
    (file := tmp_path / "my_robot.yaml").write_text(guide.split("```yaml\n")[1].split("```")[0])
    assert maps_opened_by(guide) == {map_saved_by(plan_live(Robot(file)))}


def test_the_stated_limits_are_the_codes():
    table = (ROOT / "docs/troubleshooting.md").read_text("utf-8").partition("## Size limits")[2]
    plain, side = re.sub(r"(?<=\d) (?=\d)", "", table), round(_images._MOST_PIXELS**0.5)
    for stated in (
        f"| {MOST_BEAMS} beams",
        f"| {side} \u00d7 {side} pixels",
        f"| {MOST_SENSORS} sensors",
        f"| {SizeLimits().max_states} states and {SizeLimits().max_steps} steps",
        f"| {_files._LARGEST_ARCHIVE >> 30} GiB",
        f"| {_yaml._LARGEST >> 20} MiB, {_yaml._DEEPEST} levels, and {_yaml._MOST_VALUES} values",
        f"| {_frames._MOST_FRAMES} |",
    ):
        assert stated in plain
