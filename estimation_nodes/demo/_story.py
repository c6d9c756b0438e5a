"""Tell on the terminal what the demo is doing, and keep each chapter for the final page."""

import io
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from tqdm import tqdm

from estimation_nodes.core import Array, Assessment

_INDENT = " " * 6
_WIDTH = 96
_MILESTONES = 4  # lines of progress where there is no terminal for a bar
Item = TypeVar("Item")


class Layer(NamedTuple):
    """Of a chapter's sketch. Each stroke has rows that start with x and y; one row is a dot."""

    style: Literal["wall", "before", "after", "mark"]
    strokes: Sequence[Array]


def wall_layer(polygons: Sequence[Array]) -> Layer:
    return Layer("wall", [np.vstack([polygon, polygon[0]]) for polygon in polygons])


@dataclass
class Chapter:
    title: str
    plot: str
    result: str = ""
    report: Path = Path()
    sketch: Mapping[str, Layer] = field(default_factory=dict)  # by its name in the legend
    assessment: Assessment | None = None

    @property
    def verdict_lines(self) -> list[str]:
        if not self.assessment:
            return []
        findings = self.assessment.explanations.items()
        return [self.assessment.headline, *(f"{code}: {text}" for code, text in findings)]


class Story:
    def __init__(self, length: int) -> None:
        self.chapters: list[Chapter] = []
        self._length = length

    def begin(self, title: str, plot: str) -> None:
        self.chapters.append(Chapter(title, plot))
        print(f"\n[{len(self.chapters)}/{self._length}] {title}")
        _say(plot)

    def progress(self, items: Sequence[Item]) -> Iterator[Item]:
        """The items, while showing how many have been dealt with."""
        if sys.stdout.isatty():
            layout = _INDENT + "{percentage:3.0f} % |{bar:40}| {remaining} to go"
            yield from tqdm(items, bar_format=layout, leave=False, file=sys.stdout)
            return
        for done, item in enumerate(items, 1):
            yield item
            if _MILESTONES * done // len(items) > _MILESTONES * (done - 1) // len(items):
                _say(f"{100 * done / len(items):3.0f} %")

    def end(
        self,
        result: str,
        folder: Path,
        sketch: Mapping[str, Layer],
        assessment: Assessment | None = None,
    ) -> None:
        """`folder` holds the chapter's report."""
        chapter = self.chapters[-1]
        chapter.result, chapter.report = result, folder / "report.html"
        chapter.sketch, chapter.assessment = sketch, assessment
        for line in (result, *chapter.verdict_lines):
            _say(line)


@contextmanager
def offstage() -> Iterator[None]:
    """For writing a report, whose list of figures would bury the story. Warnings still show."""
    with redirect_stdout(io.StringIO()):
        yield


def _say(text: str) -> None:
    print(
        textwrap.fill(text, _WIDTH, initial_indent=_INDENT, subsequent_indent=_INDENT), flush=True
    )
