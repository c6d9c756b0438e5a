"""Name and vet what a search finds in one frame, from nothing or after a gap."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.magnets._body import Body, Placement
from estimation_nodes.magnets._deleter import pruned
from estimation_nodes.magnets._fit import LEAST_REDUNDANCY, Fit, fit
from estimation_nodes.magnets._frame import (
    FEWEST_SENSORS,
    FIRST_MISFIT,
    LEAST_MISFIT,
    Frame,
    is_plausible,
    worst_sensors,
)
from estimation_nodes.magnets._identity import identify
from estimation_nodes.magnets._parameters import MagnetParameters
from estimation_nodes.magnets._search import Search
from estimation_nodes.magnets._volume import Volume

_OUTLYING = 20.0  # the factor by which a fit must gain from leaving a sensor out
_SEARCH_PAUSE = 0.03  # s
_PAUSE_PER_STEP = 3e-4  # s; holds searches in vain to about a third of a core


class Initiator:
    def __init__(
        self, sensors: Array, volume: Volume, bodies: Sequence[Body], parameters: MagnetParameters
    ) -> None:
        self._volume, self._bodies, self._parameters = volume, bodies, parameters
        self._least_signal = parameters.min_signal_to_noise
        self._search = Search(sensors, volume, bodies, 0.8 * self._least_signal)
        self._last_seen: dict[Body, Placement] = {}
        self.wait = 0.0  # s until another search is affordable; the caller counts it down

    @property
    def outsider(self) -> Placement | None:
        """A magnet too far from the volume to be followed, if one explained the last search."""
        found, limits = self._search.outside, self._parameters
        if found is None or found.misfit > limits.max_misfit:
            return None
        beyond = [item for item in found.placements if not self._volume.is_near(item.position)]
        return next((item for item in beyond if item.strength <= limits.max_moment), None)

    def remember(self, placements: Iterable[Placement]) -> None:
        self._last_seen |= {item.body: item for item in placements}

    def recover(self, frame: Frame, before: Sequence[Placement], variances: Array) -> Fit | None:
        """After a jump or a gap, all that is still known is the strengths, with these variances.

        Any object may have left, arrived or changed places with another meanwhile.
        """
        if frame.signal_to_noise() < self._least_signal / 2:
            return None
        nearby = pruned(fit(frame, before, variances), variances)
        is_good = self.are_credible(nearby.placements, frame)
        is_good &= is_plausible(nearby.cost / 2, nearby.redundancy)
        if is_good and len(self._bodies) == 1:
            return nearby
        if found := self.find(frame):
            found = _with_strengths(found, before, variances)
        return nearby if is_good and (found is None or not _beats(found, nearby)) else found

    def find(self, frame: Frame) -> Fit | None:
        if frame.signal_to_noise() < self._least_signal / 2:
            return None
        found = self._search.find(frame)
        self.wait = max(_SEARCH_PAUSE, _PAUSE_PER_STEP * self._search.effort)
        if found and len(frame.sensors) > FEWEST_SENSORS and found.misfit > FIRST_MISFIT:
            found = self._without_outlier(found)
        if found is None:
            return None
        named = identify(found.placements, self._bodies, self._last_seen, self._volume.array_size)
        misfit = min(max(found.misfit, LEAST_MISFIT), self._parameters.max_misfit)
        found = fit(found.frame.with_misfit(misfit), named)
        is_good = is_plausible(found.cost / 2, found.redundancy)
        is_good &= found.misfit < self._parameters.max_misfit
        return found if is_good and self.are_credible(found.placements, frame) else None

    def _without_outlier(self, found: Fit) -> Fit:
        for sensor in worst_sensors(found.residual)[:2]:
            rest = fit(found.frame.without(sensor), found.placements)
            is_telling = rest.redundancy >= LEAST_REDUNDANCY
            if is_telling and _OUTLYING * rest.badness < found.badness:
                return rest
        return found

    def are_credible(self, placements: Sequence[Placement], frame: Frame) -> bool:
        return all(
            self._volume.is_near(item.position)
            and item.strength <= self._parameters.max_moment
            and frame.signal_to_noise(item) > self._least_signal / 2
            for item in placements
        )


def _with_strengths(found: Fit, before: Sequence[Placement], variances: Array) -> Fit:
    """With what is known of each object's strength, unless they are now other magnets."""
    known = {item.body: (item.strength, each) for item, each in zip(before, variances, strict=True)}
    priors = [known.get(item.body, (item.strength, math.inf)) for item in found.placements]
    start = [
        replace(item, strength=strength)
        for item, (strength, _) in zip(found.placements, priors, strict=True)
    ]
    same_magnets = fit(found.frame, start, np.array(priors)[:, 1])
    return same_magnets if is_plausible(same_magnets.cost - found.cost, len(start)) else found


def _beats(found: Fit, nearby: Fit) -> bool:
    """Each further object must lower the cost by more than chance would."""
    gain = float(np.square(found.frame.linearize(nearby.placements)[0]).sum()) - found.cost
    extra = len(found.information) - len(nearby.information)
    if extra < 0:
        return is_plausible(-gain, -extra)
    return not is_plausible(gain, extra)
