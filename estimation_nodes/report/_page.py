"""One HTML file with its pictures inside. All text is escaped here."""

import base64
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from estimation_nodes import __version__
from estimation_nodes.core import Assessment, write_text

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2430; max-width: 68rem; margin: 2rem auto;
       padding: 0 1rem; }
h1 { margin-bottom: 0; } h2 { margin-top: 2rem; } img { max-width: 100%; }
table { border-collapse: collapse; margin-bottom: 1.5rem; }
td, th { padding: .2rem 1.5rem .2rem 0; text-align: left; }
tr { border-bottom: 1px solid #dde1e7; } .quiet { color: #5b6575; overflow-wrap: anywhere; }
.warning { background: #fff4dc; border-left: 4px solid #d98a00; padding: .5rem .8rem; }
.verdict { border-left: 6px solid; padding: .1rem 1rem; margin: 1rem 0; }
.good { background: #e7f6ea; border-color: #2c8a46; }
.doubtful { background: #fff4dc; border-color: #d98a00; }
.bad { background: #fde8e6; border-color: #c62f21; }
"""


class Page:
    def __init__(self, title: str, source: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]
        self.text(f"{source}, by fluxnav {__version__}")

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f'<p class="quiet">{escape(text)}</p>')

    def warning(self, text: str) -> None:
        self._parts.append(f'<p class="warning">{escape(text)}</p>')

    def assessment(self, assessment: Assessment) -> None:
        findings = "".join(
            f"<p><code>{escape(code)}</code>: {escape(text)}</p>"
            for code, text in assessment.explanations.items()
        )
        self._parts.append(
            f'<div class="verdict {assessment.verdict.word}">'
            f"<p><strong>{escape(assessment.headline)}</strong></p>{findings}</div>"
        )

    def table(self, rows: Iterable[Sequence[object]], head: Sequence[str] = ()) -> None:
        lines = ["".join(f"<th>{escape(cell)}</th>" for cell in head)] if head else []
        lines += ["".join(f"<td>{escape(shown(cell))}</td>" for cell in row) for row in rows]
        self._parts.append("<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>")

    def figures(self, values: Mapping[str, object]) -> None:
        self.table((label(name), v) for name, v in values.items() if not isinstance(v, dict))

    def picture(self, figure: Figure, caption: str) -> None:
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=110, pil_kwargs={"compress_level": 3})
        data = base64.b64encode(png.getvalue()).decode()
        self._parts.append(f'<img alt="{escape(caption)}" src="data:image/png;base64,{data}">')
        self.text(caption)

    def script(self, code: str, data: object) -> None:
        """Run our own code on `data`, in which no text can end the script."""
        encoded = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
        self._parts.append(f"<script>{{\nconst data = {encoded};\n{code}}}</script>")

    def write(self, path: Path) -> None:
        head = f'<meta charset="utf-8"><title>{self._title}</title><style>{_STYLE}</style>'
        body = "\n".join(self._parts)
        write_text(
            path,
            f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n',
        )


def label(name: str) -> str:
    """'drift_rad_per_m' reads 'drift (rad/m)'."""
    words = re.sub(r"_(rad_per_[ms]|m_per_s|Am2|uT|m|s|percent)$", r" (\1)", name)
    return (
        words.replace("_per_", "/").replace("Am2", "A m²").replace("_", " ").replace("percent", "%")
    )


def shown(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(shown, value)) or "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return "-" if value is None else str(value)
