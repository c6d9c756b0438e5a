"""What an estimator has to tell the user, whichever host it runs in."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass


@dataclass
class Notice:
    key: str
    text: str
    is_warning: bool
    count: int = 0

    def __str__(self) -> str:
        return self.text if self.count == 1 else f"{self.text} ({self.count} times)"


class Notices:
    """Keeps the latest text and a count under each key, so that repeats cost no memory."""

    def __init__(self, listener: Callable[[Notice], None] | None = None) -> None:
        self._notices: dict[str, Notice] = {}
        self._listener = listener

    def warn(self, key: str, text: str) -> None:
        self._note(key, text, is_warning=True)

    def inform(self, key: str, text: str) -> None:
        self._note(key, text, is_warning=False)

    def __iter__(self) -> Iterator[Notice]:
        return iter(self._notices.values())

    def _note(self, key: str, text: str, is_warning: bool) -> None:
        notice = self._notices.setdefault(key, Notice(key, text, is_warning))
        notice.text, notice.is_warning = text, is_warning
        notice.count += 1
        if self._listener:
            self._listener(notice)
