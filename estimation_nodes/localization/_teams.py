"""A search and a witness for each team of an array's sensors; a lone sensor is the only team."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.inputs import Guess
from estimation_nodes.localization._measurement import Measurement
from estimation_nodes.localization._overview import Overview
from estimation_nodes.localization._particle_filter import Bias, ParticleFilter
from estimation_nodes.localization._search import Fix, Search
from estimation_nodes.localization._witness import Witness


class Searches:
    def __init__(self, teams: list[Array], bias: Bias, begin: Callable[[Bias], Search]) -> None:
        self._bias, self._searches = bias, [(team, begin(bias.only(team))) for team in teams]

    @property
    def poses(self) -> Array:
        return np.vstack([search.poses for _, search in self._searches])

    def move(self, guess: Guess, duration: float) -> None:
        for _, search in self._searches:
            search.move(guess, duration)

    def weigh(self, measured: Measurement) -> Fix | None:
        """The surest fix, with a bias for every sensor."""
        fixes = [
            replace(fix, bias=self._bias.updated(team, fix.bias))
            for team, search in self._searches
            if (theirs := measured.only(team)) and (fix := search.weigh(theirs))
        ]
        return max(fixes, key=lambda fix: fix.surplus, default=None)


class Witnesses:
    def __init__(self, teams: list[Array], bias: Bias, overview: Overview) -> None:
        self._witnesses = [(team, Witness(overview, bias.only(team))) for team in teams]

    @property
    def agrees(self) -> bool:
        return any(witness.agrees for _, witness in self._witnesses)

    def move(self, guess: Guess, duration: float) -> None:
        for _, witness in self._witnesses:
            witness.move(guess, duration)

    def weigh(self, measured: Measurement, tracker: ParticleFilter) -> None:
        for team, witness in self._witnesses:
            if theirs := measured.only(team):
                witness.weigh(theirs, tracker)
