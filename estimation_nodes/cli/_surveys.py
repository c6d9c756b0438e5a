"""From the inputs of `fluxnav map` to a map. Each recording among them has a bias of its own."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np

from estimation_nodes.cli._maps import maps_in
from estimation_nodes.cli._options import require_distinct
from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core import MICROTESLA, TESLA_PER, Array, FluxnavError, Notices
from estimation_nodes.field import GpMap, SensorArray, Survey, disagreeing, fit_surveys, thin
from estimation_nodes.inputs import unit_of
from estimation_nodes.maps import Map, load_map
from estimation_nodes.recordings import (
    FIELD,
    QUATERNION,
    RECORDING,
    YAW,
    Recording,
    Table,
    X,
    Y,
    Z,
    array_or_lone,
    drives_in,
    is_bag,
)
from estimation_nodes.sensors import MagneticMapper

_MOST_RECORDINGS = 1_000  # their biases are solved for in one dense system
_MOST_NAMED = 5


class Surveys:
    def __init__(self, options: Namespace, output: Output) -> None:
        self._options, self._output, self._notices = options, output, output.notices
        self.replay = self._replay_of(options.input)  # the latest
        self.parameters = self.replay.estimator.parameters
        self._sensors = cast(MagneticMapper, self.replay.estimator).source.magnetometers
        self.biases: dict[str, dict[str, list[float]]] = {}  # by recording, if there are several

    def maps(self, inputs: Sequence[Path]) -> list[Map]:
        """One; but a lone recording that starts over makes one for each part."""
        sources = [(path, self._open(path)) for path in inputs]
        require_distinct(inputs)
        if len(sources) == 1 and not sources[0][1] and len(self._sensors) == 1:
            if not (gp_maps := maps_in(self.replay)):
                raise self.replay.nothing_came()
            return gp_maps
        surveys: dict[str, Survey] = {}
        name = self.parameters.map_file_name
        base = load_map(Path(name).expanduser()) if name else None
        if base and (earlier := base.gp_map):
            surveys[name] = _without_heading(earlier.positions, earlier.readings)
        for path, source in sources:
            if isinstance(source, Table):
                surveys |= self._from_table(path, source)
            else:
                surveys |= self._from_drives(path, source)
        if not surveys:
            raise self.replay.nothing_came()
        return [Map.of_field(self._fitted(surveys), self.parameters.map_frame, base)]

    def _open(self, path: Path) -> Table | dict[str, Recording]:
        """A table of world-frame readings, or the labelled drives in one, or else nothing."""
        if is_bag(path):
            return {}

        def read(array: SensorArray | None) -> Table | dict[str, Recording]:
            table = None if array else _world_frame_table(path, self._notices)
            return table or dict(drives_in(path, self._notices, array))

        return array_or_lone(read, self._sensors.array, self._notices)

    def _replay_of(self, path: Path, drive: Recording | None = None) -> Replay:
        return Replay(
            Namespace(**vars(self._options) | {"input": path}),
            self._output,
            "magnetic_mapper",
            "magnetic_slam",
            {"mode": "mapping"},
            (lambda _: drive) if drive else None,
        )

    def _from_drives(self, path: Path, drives: dict[str, Recording]) -> dict[str, Survey]:
        _require_few(len(drives))
        found: dict[str, Survey] = {}
        for label, drive in drives.items() or [("", None)]:
            if self.replay.interrupted:
                return found
            self.replay, name = self._replay_of(path, drive), _name(path, label)
            parts: list[dict[str, Survey]] = []
            cast(MagneticMapper, self.replay.estimator).hand_over(parts)
            maps_in(self.replay)
            if len(parts) > 1:
                text = f"{name} started over. Its parts are taken to share one frame."
                self._notices.warn(f"restart of {name}", text)
            for number, part in enumerate(parts, 1):
                whole = f"{name}, part {number}" if len(parts) > 1 else name
                found |= {
                    f"{whole}, sensor {key}" if key else whole: own for key, own in part.items()
                }
            if drives and not parts:
                self._notices.warn(
                    f"empty {name}", f"Left out {name}, which has no usable reading."
                )
        if not (found or self.replay.interrupted):
            raise self.replay.nothing_came()
        return found

    def _from_table(self, path: Path, table: Table) -> dict[str, Survey]:
        given, notices = self.parameters, self._notices
        if given.calibration_file or given.map_file_name:
            raise FluxnavError(
                "calibration_file and map_file_name do not apply to a world-frame table"
            )
        rows = table.read()
        _require_few(len(table.labels))
        positions = rows[:, [0, 1, 5]] if table.has(Z) else np.pad(rows[:, :2], ((0, 0), (0, 1)))
        readings, numbers = rows[:, 2:5], np.nan_to_num(rows[:, -1])
        usable = (np.abs(positions) < 1e9).all(1) & (np.abs(readings) < 1e30).all(1)
        usable &= readings.any(1)
        if not usable.any():
            raise FluxnavError(f"{path} has no row with both a position and a field")
        if not usable.all():
            text = f"Left out {np.sum(~usable)} rows that lack a position or a field."
            notices.warn(f"incomplete {path}", text)
        unit = unit_of(readings[usable], table.field_unit, given, notices)
        scale = given.field_scale * TESLA_PER[unit] / MICROTESLA
        return {
            _name(path, label): _without_heading(*thin(positions[own], scale * readings[own]))
            for label, number in (table.labels or {"": 0}).items()
            if (own := usable & (numbers == number)).any()
        }

    def _fitted(self, surveys: dict[str, Survey]) -> GpMap:
        _require_few(len(surveys))
        given, names, parts = self.parameters, list(surveys), list(surveys.values())
        gp_map, biases = fit_surveys(parts, given.hard_iron)
        if len(names) > 1:
            self.biases = {
                name: {"turning": bias[:2], "fixed": bias[2:]}
                for name, bias in zip(names, biases.round(3).tolist(), strict=True)
            }
        if odd := [names[number] for number in disagreeing(parts)]:
            listing = "; ".join(odd[:_MOST_NAMED]) + "; and more" * (len(odd) > _MOST_NAMED)
            self._notices.warn(
                "disagreement",
                f"In {len(odd)} of {len(names)} recordings the field is unlike the others' where "
                f"they meet: {listing}. Are all poses accurate, and in the same frame? "
                "`fluxnav slam` merges recordings that have frames of their own.",
            )
        return gp_map


def _name(path: Path, label: str) -> str:
    return f"{path}, recording {label}" if label else str(path)


def _without_heading(positions: Array, readings: Array) -> Survey:
    return Survey(positions, readings, np.full(len(positions), np.nan))


def _require_few(count: int) -> None:
    if count > _MOST_RECORDINGS:
        raise FluxnavError(
            f"{count} recordings are more than the {_MOST_RECORDINGS} that one map can join; "
            "a column `recording` must name the recording, not the row"
        )


def _world_frame_table(path: Path, notices: Notices) -> Table | None:
    """A table with a heading holds body-frame readings, and is replayed like a bag."""
    table = Table(path, (X, Y, *FIELD), notices, optional=(Z, YAW, QUATERNION[3], RECORDING))
    if table.has(YAW):
        return None
    if table.has(QUATERNION[3]):
        notices.warn(
            "world_frame",
            "The quaternion is ignored, and the field is taken along the map's axes. "
            "If it is along the robot's, add the heading as a column theta.",
        )
    table.disregard(QUATERNION[3])
    return table
