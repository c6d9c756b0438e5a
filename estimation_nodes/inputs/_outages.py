"""Count the metres that a robot has driven without a sensor."""

from collections import defaultdict


class Outages:
    """Gaps of up to `tolerated` metres at a time, or twice that in all, need no mention."""

    def __init__(self, tolerated: float) -> None:
        self._tolerated, self._stretch = tolerated, 0.0
        self._metres: dict[str, float] = defaultdict(float)

    @property
    def is_ongoing(self) -> bool:
        return self._stretch > self._tolerated

    def add(self, cause: str, distance: float) -> None:
        """An empty `cause` says that the sensor worked along this distance."""
        uncounted = 0.0 if self.is_ongoing else self._stretch
        self._stretch = self._stretch + distance if cause else 0.0
        if self.is_ongoing:
            self._metres[cause] += distance + uncounted

    def notable(self, present: str) -> dict[str, float]:
        """The metres by cause. The `present` cause is always among them."""
        causes = dict.fromkeys(filter(None, (present, *self._metres)))
        return {
            cause: self._metres[cause]
            for cause in causes
            if cause == present or self._metres[cause] > 2 * self._tolerated
        }
