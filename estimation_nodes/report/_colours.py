"""The reports' colours, and scales on which lightness changes evenly."""

import numpy as np

from estimation_nodes.core import Array

BLUE, ORANGE, GREY, GREEN = "#1565c0", "#e8710a", "#8a93a1", "#2e9d57"
INK, RED, MAGENTA = "#1d2430", "#d81b3c", "#d500f9"
# Light enough throughout for black walls and paths to show on it.
STRENGTH_SHADES = ("#7a68b5", "#5f93c4", "#4fb8b4", "#8fd67f", "#fbec5d")
DOUBT_SHADES = ("#fff6d6", "#fdbb84", "#e8606a", "#8f2a7f", "#2c1150")


def palette(shades: tuple[str, ...], count: int) -> Array:
    """Rows of red, green and blue that run evenly through the shades."""
    stops = np.array([list(bytes.fromhex(shade[1:])) for shade in shades])
    places = np.linspace(0, len(stops) - 1, count)
    channels = [np.interp(places, range(len(stops)), channel) for channel in stops.T]
    return np.round(np.column_stack(channels)).astype(np.uint8)


def colour_of(number: int) -> str:
    """Steps of the golden angle keep any few neighbouring numbers apart."""
    return f"hsl({number * 222.5 % 360:g},80%,40%)"
