"""The demo's one page: each chapter in a few words and a sketch, with a link to its report."""

from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path

import numpy as np

from estimation_nodes import __version__
from estimation_nodes.core import FluxnavError, write_text
from estimation_nodes.demo._story import Chapter, Layer

_HEAD = (
    '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>fluxnav demo</title>\n'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d2430; max-width: 60rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere; }
h1, h2 { margin: 0; } .quiet, figcaption { color: #5b6575; } a { color: #1763b8; }
section { display: flex; flex-wrap: wrap; gap: 1rem 2rem; padding: 1.5rem 0;
          border-top: 1px solid #dde1e7; }
section > * { flex: 1 1 20rem; margin: 0; } .result { font-weight: 600; }
.good, .doubtful, .bad { border-left: 4px solid; padding: .3rem .7rem; }
.good { background: #e7f6ea; border-color: #2c8a46; }
.doubtful { background: #fff4dc; border-color: #d98a00; }
.bad { background: #fde8e6; border-color: #c62f21; }
svg { width: 100%; height: 15rem; background: #f5f7fa; border-radius: 6px; }
path { fill: none; stroke: currentColor; stroke-width: 2; stroke-linecap: round;
       stroke-linejoin: round; vector-effect: non-scaling-stroke; }
figcaption { font-size: 14px; } figcaption b { margin: 0 .3rem 0 .8rem; }
.wall { color: #8892a0; } .before { color: #d96f00; } .after { color: #1763b8; }
.mark { color: #2c8a46; stroke-width: 11; }
"""
_SIZE = 1_000  # of a sketch's larger side, in its own units
_MARGIN = 30
_MOST_POINTS = 600  # of a stroke


def index_path(folder: Path) -> Path:
    """Refuses if a page that is not the demo's own is in the way."""
    path = folder / "index.html"
    try:
        if path.exists() and not path.read_bytes().startswith(_HEAD.encode()):
            raise FluxnavError(f"{path} is not the demo's own; move it, or choose another --out")
    except OSError as error:
        raise FluxnavError(f"cannot replace {path}: {error.strerror}") from error
    return path


def write_index(path: Path, introduction: str, chapters: Iterable[Chapter]) -> None:
    sections = "\n".join(
        _section(number, chapter, path.parent) for number, chapter in enumerate(chapters, 1)
    )
    write_text(
        path,
        f"{_HEAD}<style>{_STYLE}</style></head><body>\n<h1>fluxnav demo</h1>\n"
        f'<p class="quiet">{escape(introduction)} By fluxnav {__version__}.</p>\n'
        f"{sections}\n</body></html>\n",
    )


def _section(number: int, chapter: Chapter, folder: Path) -> str:
    link = escape(chapter.report.relative_to(folder).as_posix())
    verdict = ""
    if chapter.assessment:
        lines = "<br>".join(map(escape, chapter.verdict_lines))
        verdict = f'<p class="{chapter.assessment.verdict.word}">{lines}</p>'
    return (
        f"<section><div><h2>{number}. {escape(chapter.title)}</h2><p>{escape(chapter.plot)}</p>"
        f'<p class="result">{escape(chapter.result)}</p>{verdict}'
        f'<p><a href="{link}">Open the report</a></p></div>{_figure(chapter.sketch)}</section>'
    )


def _figure(sketch: Mapping[str, Layer]) -> str:
    """Seen from above."""
    points = np.vstack([stroke[:, :2] for layer in sketch.values() for stroke in layer.strokes])
    extent = np.ptp(points, axis=0)
    scale = _SIZE / max(extent.max(), 1e-3)
    top_left = np.array([points[:, 0].min(), points[:, 1].max()])
    paths, names = [], []
    for name, layer in sketch.items():
        outline = ""
        for stroke in filter(len, layer.strokes):
            shown = np.vstack([stroke[:: len(stroke) // _MOST_POINTS + 1], stroke[-1]])[:, :2]
            corners = (shown - top_left) * [scale, -scale] + _MARGIN
            outline += "M" + "L".join(f"{x:.0f} {y:.0f}" for x, y in corners)
        paths.append(f'<path class="{layer.style}" d="{outline}"/>')
        symbol = "●" if layer.style == "mark" else "━"
        names.append(f'<b class="{layer.style}">{symbol}</b>{escape(name)}')
    width, height = scale * extent + 2 * _MARGIN
    return (
        f'<figure><svg role="img" aria-label="{escape(", ".join(sketch))}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}">{"".join(paths)}</svg>'
        f"<figcaption>{' '.join(names)}</figcaption></figure>"
    )
