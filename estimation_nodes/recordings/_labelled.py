"""Numbers that carry their names on every line, as sketches print them: `X: 1.5  Y: -2 uT`."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from estimation_nodes.recordings._headings import FIELD_UNITS, parse_heading

_NUMBER = r"[+\-\u2212]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|nan)"
_VALUES = re.compile(rf"[:=]\s*[(\[]?\s*({_NUMBER}(?:(?:\s*[,;]\s*|\s+){_NUMBER})*)[)\]]?")
_UNITS = "|".join([*FIELD_UNITS, "[µμ]t", "micro-?teslas?", "m/s\\S*", "rad/s", "dps", "ms", "deg"])
_UNIT = re.compile(rf"\s*\(?({_UNITS})\)?(?=[\s,;|]+\w\w|\s+\w$|[,;|]|\s*$)", re.I)
_TITLE = re.compile(r"[^\d(\[]+([(\[][^()\[\]]*[)\]]\W*)?")
_BARE_AXIS = re.compile(r"(?<![a-z] )\b([xyz])(?=\s*[:=])", re.I)
_FEWEST_REPEATS = 2
_RARE = 0.2  # of the commonest line's count; such lines are torn, or are status messages


class Labels:
    """`names` are those that keep coming, in order; none if bare rows outnumber their lines."""

    def __init__(self, preview: Sequence[str]) -> None:
        titles = Counter(line.strip() for line in preview if _TITLE.fullmatch(line.strip()))
        self._titles = {
            title: heading
            for title, count in titles.items()
            if count >= _FEWEST_REPEATS and (heading := parse_heading(title)).quantity.value
        }
        shapes = Counter(tuple(found) for _, _, found in self._parsed(enumerate(preview)) if found)
        least = max(_FEWEST_REPEATS, _RARE * max(shapes.values(), default=0))
        usual = [shape for shape, count in shapes.items() if count >= least]
        bare = sum(bool(re.match(rf'[\s"]*{_NUMBER}', line)) for line in preview)
        if sum(shapes[shape] for shape in usual) <= bare:
            usual = []
        self.names = list(dict.fromkeys(label for shape in usual for label in shape))

    def rows(self, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, list[str] | None]]:
        """A row gathers lines until a label comes again. None stands for a line of another kind."""
        row: dict[str, str] = {}
        start = 0
        for number, line, found in self._parsed(lines):
            if not found or not found.keys() <= {*self.names}:
                if re.search(r"\d", line):
                    yield number, None
                continue
            if found.keys() & row.keys():
                yield start, [row.get(label, "") for label in self.names]
                row = {}
            # A capture that begins between the lines of one reading must not pair it with the next.
            if row or parse_heading(next(iter(found))).axis not in ("y", "z"):
                start, row = start if row else number, row | found
        if row:
            yield start, [row.get(label, "") for label in self.names]

    def _parsed(
        self, lines: Iterable[tuple[int, str]]
    ) -> Iterator[tuple[int, str, dict[str, str]]]:
        """Under a title such as `Gyroscope:`, a bare axis is that sensor's."""
        form = ""
        for number, line in lines:
            if title := self._titles.get(line.strip()):
                form = " ".join([*title.words, r"\1", *[f"({title.unit})"] * bool(title.unit)])
            else:
                yield number, line, _pairs(_BARE_AXIS.sub(form, line) if form else line)


def _pairs(line: str) -> dict[str, str]:
    """Values by heading; empty unless the whole line is understood."""
    *parts, tail = _VALUES.split(line.strip())
    pairs: list[tuple[str, str]] = []
    group = ""
    for label, values in zip(parts[::2], parts[1::2], strict=True):
        if pairs:
            label = _take_unit(label, pairs)
        label = re.sub(r"[\s\"'{}:=]+", " ", label).strip(" ,;|")
        numbers = re.findall(_NUMBER, values)
        if not re.match(r"[^\W\d]", label) or len(numbers) not in (1, 3):
            return {}
        name, bracket, unit = (part.strip() for part in label.partition("("))
        if len(numbers) == 3:
            names = [f"{name} {axis}" for axis in "xyz"]
        elif name.lower() in ("y", "z"):  # in 'Mag X: 1 Y: 2', both are the magnetometer's
            names = [group[:-1] + name]
        else:
            names, group = [name], name if name[-1] in "xX" else ""
        headings = (f"{name} {bracket}{unit}".strip() for name in names)
        pairs += zip(headings, numbers, strict=True)
    _take_unit(tail, pairs)
    return dict(pairs) if len(dict(pairs)) == len(pairs) else {}


def _take_unit(text: str, pairs: list[tuple[str, str]]) -> str:
    """Give a unit at the text's start to the last value and its fellow axes; return the rest."""
    if not (pairs and (unit := _UNIT.match(text))):
        return text
    last = parse_heading(pairs[-1][0])
    for index, (label, value) in enumerate(pairs):
        heading = parse_heading(label)
        is_fellow = heading.axis and last.axis and heading.stem == last.stem
        if not heading.unit and (heading == last or is_fellow):
            pairs[index] = f"{label} ({unit[1]})", value
    return text[unit.end() :]
