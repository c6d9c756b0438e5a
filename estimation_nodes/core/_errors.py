"""The one exception that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class FluxnavError(Exception):
    """Bad input or set-up. The text names the cause and is shown without a traceback."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or lists them all."""
    names = sorted(known)
    close = get_close_matches(name.lower(), names, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Known: {', '.join(names) or 'none'}."
