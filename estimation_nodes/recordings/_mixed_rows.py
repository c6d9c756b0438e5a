"""Tables in which several sensors take turns, with a column that says whose each row is."""

import re
from collections import Counter
from collections.abc import Sequence

from estimation_nodes.core import FluxnavError
from estimation_nodes.recordings._headings import Heading, Quantity, parse_heading

_NAMES_A_SENSOR = re.compile(r"sensor(id|name|type)?|topic|.*frameid")
_FEWEST_ROWS = 2


def magnetometers_rows(
    headings: Sequence[Heading], rows: Sequence[Sequence[str]]
) -> tuple[int, str] | None:
    """The column and the label that mark them, or None if all rows are one sensor's."""
    for index, heading in enumerate(headings):
        counts = Counter(row[index].strip() for row in rows if index < len(row))
        labels = [label for label, count in counts.items() if count >= _FEWEST_ROWS]
        if len(labels) < 2:
            continue
        kinds = {label: parse_heading(label).quantity for label in labels}
        if _NAMES_A_SENSOR.fullmatch(heading.plain) or Quantity.ACCELERATION in kinds.values():
            magnetic = [label for label in labels if kinds[label] is Quantity.FIELD]
            if len(magnetic) != 1:
                raise FluxnavError(
                    f"its column '{heading.text}' tells of several sensors "
                    f"({', '.join(labels[:5])}); keep the rows of one, or give each its own columns"
                )
            return index, magnetic[0]
    return None
