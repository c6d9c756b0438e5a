"""One HTML file with its pictures inside. Text that is given to a page is escaped here."""

import base64
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from estimation_nodes import __version__
from estimation_nodes.core import Assessment, write_text
from estimation_nodes.report._figures import main_figures
from estimation_nodes.report._numbers import shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure  # slow to import, and most reports of a drive do without

_SHORT = 12  # characters of a figure that fit in one column


class Page:
    def __init__(self, title: str, source: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]
        self._reserved: int | None = None
        self._libraries: dict[str, str] = {}
        self._calls: list[str] = []
        self.text(f"{source}, by fluxnav {__version__}")

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f'<p class="quiet">{escape(text)}</p>')

    def warning(self, text: str) -> None:
        self._parts.append(f'<p class="warning">{escape(text)}</p>')

    def assessment(self, assessment: Assessment, result: str = "") -> None:
        findings = (
            f"<code>{escape(code)}</code>: {escape(text)}"
            for code, text in assessment.explanations.items()
        )
        self._box(assessment.verdict.word, assessment.headline, escape(result), *findings)

    def result(self, sentence: str, caution: str = "") -> None:
        """In place of a verdict."""
        self._box("doubtful" if caution else "neutral", sentence, escape(caution))

    def table(
        self,
        rows: Iterable[Sequence[object]],
        head: Sequence[str] = (),
        *,
        folded: str = "",
        name: str = "",
    ) -> None:
        """`folded` is a title to click on before it shows; `name` lets a script find it."""
        lines = ["".join(f"<th>{escape(cell)}</th>" for cell in head)] if head else []
        lines += ["".join(f"<td>{escape(shown(cell))}</td>" for cell in row) for row in rows]
        cells = "".join(f"<tr>{line}</tr>" for line in lines)
        identity = f' id="{escape(name)}"' if name else ""
        table = f'<div class="table"{identity}><table>{cells}</table></div>'
        self._parts.append(
            f"<details><summary>{escape(folded)}</summary>{table}</details>" if folded else table
        )

    def figures(self, values: Mapping[str, object]) -> None:
        """Without the internals."""
        cards = "".join(
            f"<div{' class=wide' * (len(value) > _SHORT)}>"
            f"<dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>"
            for name, value in main_figures(values)
        )
        if cards:
            self._parts.append(f'<dl class="figures">{cards}</dl>')

    def tiles(self, states: Mapping[str, object]) -> None:
        """A picture of what passed and what did not."""
        tiles = "".join(
            '<div data-state="{1}">{0}<b>{1}</b></div>'.format(escape(name), escape(str(state)))
            for name, state in states.items()
        )
        self.drawing(f'<div class="tiles">{tiles}</div>', "")

    def reserve_picture(self) -> None:
        """The next picture goes here, with its heading if it has one."""
        self._reserved = len(self._parts)

    def picture(self, figure: "Figure", caption: str) -> None:
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=110, pil_kwargs={"compress_level": 3})
        self.drawing(f'<img alt="{escape(caption)}" src="{png_address(png.getvalue())}">', caption)

    def drawing(self, markup: str, caption: str) -> None:
        """A picture in our own markup, whose maker has escaped the text in it."""
        parts = [f"<figure>{markup}<figcaption>{escape(caption)}</figcaption></figure>"]
        place = len(self._parts) if self._reserved is None else self._reserved
        if place < len(self._parts) and self._parts[-1].startswith("<h2>"):
            parts.insert(0, self._parts.pop())
        self._parts[place:place], self._reserved = parts, None

    def call(self, function: str, data: object, *libraries: str) -> None:
        """Once the page stands, run a function of our scripts on `data`, whose text is inert."""
        self._libraries |= {name: _asset(name) for name in libraries}
        encoded = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        self._calls.append(f"{function}({encoded});\n")

    def write(self, path: Path) -> None:
        head = (
            f'<meta charset="utf-8"><title>{self._title}</title>'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<style>\n{_asset('_page.css')}</style>"
        )
        code = "".join([*self._libraries.values(), *self._calls])
        body = "\n".join(self._parts + [f'<script>\n"use strict";\n{code}</script>'] * bool(code))
        write_text(
            path,
            f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n',
        )

    def _box(self, kind: str, headline: str, *markup: str) -> None:
        lines = "".join(f"<p>{line}</p>" for line in markup if line)
        self._parts.append(
            f'<div class="verdict {kind}"><p><strong>{escape(headline)}</strong></p>{lines}</div>'
        )


def png_address(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")
