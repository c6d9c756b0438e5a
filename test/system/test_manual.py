"""The manual's links, commands and limits are those of the code."""

import re
import shlex

import pytest
from helpers import ROOT

from estimation_nodes.cli._main import build_parser
from estimation_nodes.core import _files, _frames, _yaml, installed
from estimation_nodes.field import MOST_SENSORS
from estimation_nodes.filters import SizeLimits
from estimation_nodes.messages import _images
from estimation_nodes.scans._sweep import MOST_BEAMS

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]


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


def test_commands_name_things_that_exist():
    found = list(commands())
    assert len(found) > 40
    for words in found:
        if words[0] == "fluxnav":
            build_parser().parse_args(words[1:])
        elif words[:3] == ["ros2", "launch", "fluxnav"]:
            assert (ROOT / "launch" / words[3]).exists()
        elif words[:3] == ["ros2", "run", "fluxnav"]:
            assert words[3] in installed("fluxnav.nodes")
        elif words[0].startswith("scripts/"):
            assert (ROOT / words[0]).exists()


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
