"""The field in SLAM: each keyframe's readings are predicted from earlier ones nearby."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from itertools import pairwise, starmap

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, Buffer, Finding, Verdict, compose, rotate
from estimation_nodes.field import (
    IGNORED,
    FieldModel,
    GpMap,
    absorb,
    distance_to_nearest,
    earlier_neighbours,
    evenness_warning,
    from_arrays,
    match_sensor,
    reach,
    remoteness,
    to_arrays,
)
from estimation_nodes.inputs import Correction, FaultDetector, FieldObservation
from estimation_nodes.maps import Layer
from estimation_nodes.sensing import Factors, LayerBuilder, PoseGraph, Prior
from estimation_nodes.sensors.magnetic import _calibration
from estimation_nodes.sensors.magnetic._audit import contradictions
from estimation_nodes.sensors.magnetic._calibration import BIAS, COMMON, MEAN, OF_BUILDING
from estimation_nodes.sensors.magnetic._factors import (
    Placed,
    field_factors,
    neighbours_for,
)
from estimation_nodes.sensors.magnetic._innovation import Innovation
from estimation_nodes.sensors.magnetic._learning import learn, with_least_noise
from estimation_nodes.sensors.magnetic._matcher import FieldMatcher
from estimation_nodes.sensors.magnetic._parameters import MagneticSlamParameters
from estimation_nodes.sensors.magnetic._placement import place_all, place_centres
from estimation_nodes.sensors.magnetic._readings import (
    correct_readings,
    empty_frames,
    frame_of,
    frames_of,
    is_usable,
    row_type,
)

_SEPARATION = (
    50.0  # m of pretended path after a map, a drive or a sensor, so that no pass spans two
)
_SEARCH_RADIUS = 2.0  # m
_CAUTION = 1.3  # the filter's own uncertainty counts this many times in the blur
_OWN_PASS = 2.0  # m of path behind the robot
_MOST_SUPPORT = 1.5  # nats per keyframe, so that one steel pillar decides nothing
_BATCH = 32  # keyframes linearized at once; small enough to stay in the cache
_CALIBRATING, _NARROW = 30, 0.12  # keyframes and m of length before an array measures motion
_BIAS_CHANGE = 2.9  # µT that the estimated bias may be off by, from one pass to another
_RECALLED = 15.0  # m around the robot within which a loaded map is searched
_ORIGIN = np.zeros(3)


class FieldBuilder(LayerBuilder):
    """Its rows are a loaded map's readings, and then one for each keyframe."""

    model: FieldModel

    def __init__(
        self,
        parameters: MagneticSlamParameters,
        layer: Layer | None,
        correction: Correction,
        has_motors: bool,
    ) -> None:
        self._parameters, self.correction = parameters, correction
        self.sensors, old = len(correction.axes), from_arrays(layer) if layer else None
        prior = _calibration.prior_of(
            parameters, self.sensors, old.mean if old else None, has_motors
        )
        super().__init__(
            layer, prior, model=with_least_noise(old.model if old else FieldModel(), parameters)
        )
        self._rows, self._places = Buffer(row_type(self.sensors)), np.empty((0, 3))
        if old:
            self._rows.extend(frames_of(old, self.sensors))
            self._places = old.positions * [1, 1, 0]
        self._loaded, self._tree = len(self._places), cKDTree(self._places[:, :2])
        self._starts: tuple[int, ...] = ()  # The first rows of further drives.
        self._offset = old.travelled[-1] + _SEPARATION if old else 0.0
        self._detector = FaultDetector(self.sensors)
        self.faulty: tuple[int, float] | None = None  # A sensor that disagrees, and since when.
        self._latest: Innovation | None = None

    @property
    def frames(self) -> Array:
        """The rows of the keyframes."""
        return self._rows.values[self._loaded :]

    def copy(self) -> "FieldBuilder":
        other = super().copy()
        other._rows, other._detector = self._rows.copy(), deepcopy(self._detector)
        return other

    def correct(self, correction: Correction) -> None:
        self.correction = correction
        correct_readings(self.frames, correction)

    def add(self, observation: FieldObservation | None, graph: PoseGraph) -> None:
        is_there = observation is not None and len(observation.samples) == self.sensors
        frame = (
            frame_of(observation)
            if observation and is_there
            else empty_frames(1, self.sensors)[0, ...]
        )
        before = self.frames["travelled"][-1] if len(self.frames) else -_SEPARATION
        frame["travelled"] = graph.travelled[-1] + self._offset
        frame["reach"] = reach(frame["travelled"], np.asarray(before))
        correct_readings(frame, self.correction)
        self._rows.append(frame)
        levers = frame["slots"]["lever"][is_usable(frame), 0]
        self.measures_distance |= len(levers) > 1
        is_long = len(levers) > 1 and np.ptp(levers) > _NARROW
        self.measures_motion = bool(is_long and len(self.frames) > _CALIBRATING)

    def factors(self, graph: PoseGraph, keyframes: Array) -> Iterator[Factors]:
        is_read = np.asarray(is_usable(self.frames[keyframes]).any(1))
        if is_read.any():
            yield from (
                [self._live_factor(graph)] if graph.is_live else self._batches(graph, is_read)
            )

    def review(self, covariance: Array) -> None:
        assert self._latest
        faulty = self._latest.review(self.frames[-1], covariance, self._detector)
        self.faulty = faulty or self.faulty

    def fit(self, graph: PoseGraph) -> None:
        if not is_usable(self.frames).any():
            return
        if self._starts:
            self._match_gain(graph)
        self.model = with_least_noise(self._learned(graph, 2), self._parameters)

    def findings(self, graph: PoseGraph) -> list[Finding]:
        if not is_usable(self.frames).any() or not (trail := self.trail(graph)):
            return []
        found = contradictions(trail, self._loaded, self._parameters.pass_noise)
        evenness = evenness_warning(trail)
        return found + [Finding("even_field", evenness, Verdict.DOUBTFUL, True)] * bool(evenness)

    def trail(self, graph: PoseGraph) -> GpMap | None:
        """The map with one reading of each row, for whatever follows the path."""
        return self._map_of(graph, _ORIGIN, slice(None), one_each=True)

    def build_layer(self, graph: PoseGraph, placement: Array) -> Layer | None:
        """Each drive is taken in after those before it, and so may replace what has changed."""
        gp_map = from_arrays(self.layer) if self.layer else None
        for part in starmap(slice, pairwise((self._loaded, *self._starts, len(self._rows)))):
            if new := self._map_of(graph, placement, part):
                gp_map = absorb(gp_map, new)
        return to_arrays(gp_map) if gp_map else None

    def matcher(self, graph: PoseGraph, keyframes: Array) -> FieldMatcher | None:
        here = graph.poses(np.array([len(self.frames) - 1]))[0, :2]
        rows = np.append(self._tree.query_ball_point(here, _RECALLED), self._loaded + keyframes)
        gp_map = self._map_of(graph, _ORIGIN, rows.astype(int))
        # Another drive has a vertical bias of its own.
        is_whole = len(keyframes) == len(self.frames)
        bias = max(self._parameters.hard_iron * is_whole, _BIAS_CHANGE)
        if gp_map and self._parameters.pass_noise**2 > self.model.noise_variance:
            # So much pass noise keeps the smoother from trusting the field, but blinds a search.
            gp_map = replace(gp_map, model=self._learned(graph, 6))
        return FieldMatcher(gp_map, bias, None) if gp_map else None

    def recall(self, graph: PoseGraph, keyframes: Array) -> list[Array | None]:
        """Each is the calibrated mean of a keyframe's readings, and its lever."""
        frames = self.frames[keyframes]
        calibration = next(
            own for part, own in self._drives(graph) if part.stop > keyframes[0] + self._loaded
        )
        levers, readings = place_centres(np.zeros((len(frames), 3)), frames, calibration)
        rows = np.stack([readings, np.pad(levers, ((0, 0), (0, 1)))], axis=1)
        return [
            row if is_read else None
            for row, is_read in zip(rows, np.asarray(is_usable(frames).any(1)), strict=True)
        ]

    def restore(self, layer: Layer | None, poses: Array) -> bool:
        """The poses must be those of the layer's readings. No calibration is left to find."""
        frames, mean, deviation = (
            empty_frames(len(poses), self.sensors),
            *np.zeros((2, len(self.prior.mean))),
        )
        deviation[MEAN] = self.prior.deviation[MEAN]
        if layer:
            gp_map = from_arrays(layer)
            frames, mean[MEAN], self.model = (
                frames_of(gp_map, self.sensors),
                gp_map.mean,
                gp_map.model,
            )
            frames["loaded"] = False
        self._rows.extend(frames)
        self.prior = Prior(mean, deviation)
        return True

    def joined(self, other: "FieldBuilder") -> "FieldBuilder":
        both, frames, count = self.copy(), other.frames.copy(), len(self.frames)
        frames["travelled"] += self.frames["travelled"][-1] + _SEPARATION - frames["travelled"][0]
        both._rows.extend(frames)
        both._starts = *self._starts, *(count + start for start in (0, *other._starts))
        # The other's first drive no longer defines the vertical bias or the mean field.
        deviation = other.prior.deviation.copy()
        deviation[COMMON + BIAS.stop - 1] = max(self._parameters.hard_iron, 1.0)
        mean = np.append(self.prior.mean, other.prior.mean)
        both.prior = Prior(mean, np.append(self.prior.deviation, deviation))
        return both

    def _learned(self, graph: PoseGraph, iterations: int) -> FieldModel:
        placed = Placed.of(self._poses(graph), self._rows.values, self._drives(graph))
        return learn(self.model, placed, self._loaded, self.sensors, iterations)

    def _poses(self, graph: PoseGraph) -> Array:
        return np.vstack([self._places, graph.poses(np.arange(len(self.frames)))])

    def _poses_at(self, graph: PoseGraph, rows: Array) -> Array:
        poses = graph.poses(np.maximum(rows - self._loaded, 0))
        if self._loaded:
            is_loaded = rows < self._loaded
            poses[is_loaded] = self._places[rows[is_loaded]]
        return poses

    def _drives(self, graph: PoseGraph) -> list[tuple[slice, Array]]:
        """The rows and the calibration of each. All have the first one's mean field."""
        calibrations = graph.calibration.reshape(len(self._starts) + 1, -1).copy()
        calibrations[:, OF_BUILDING] = graph.calibration[OF_BUILDING]
        parts = starmap(slice, pairwise((0, *self._starts, len(self._rows))))
        return list(zip(parts, calibrations, strict=True))

    def _map_of(
        self, graph: PoseGraph, placement: Array, chosen: slice | Array, one_each: bool = False
    ) -> GpMap | None:
        """Each sensor's readings follow those of the one before, as a pass of their own."""
        frames, poses = self._rows.values, compose(placement, self._poses(graph))
        is_mapped = np.zeros(frames["slots"].shape, bool)
        is_mapped[chosen] = is_usable(frames[chosen])
        sensors, rows = np.nonzero(is_mapped.T)
        if not len(rows):
            return None
        ahead = (np.ptp(frames["travelled"]) + _SEPARATION) * sensors
        if one_each:
            rows = np.unique(rows)
            sensors, ahead = is_mapped[rows].argmax(1), 0.0
        placed = [place_all(poses[part], frames[part], own) for part, own in self._drives(graph)]
        slots = frames["slots"][rows, sensors]
        positions = np.vstack([each.positions for each in placed])[rows, sensors]
        return GpMap(
            positions=np.column_stack([positions, np.full(len(rows), slots["lever"][-1, 2])]),
            readings=np.vstack([each.field for each in placed])[rows, sensors],
            travelled=frames["travelled"][rows] + ahead,
            outlier_variance=slots["outlier_variance"],
            mean=rotate(placement[2], graph.calibration[MEAN]),
            model=self.model,
            planar=True,
        )

    def _live_factor(self, graph: PoseGraph) -> Factors:
        """The second set of `field_factors` has only the robot's own pass."""
        frames, count = self._rows.values, self.sensors
        own = (len(frames) - 1) * count + np.arange(count)
        rows, sensors = np.divmod(np.append(self._neighbours(graph), own), count)
        placed = Placed.at(self._poses_at(graph, rows), frames, graph.calibration, rows, sensors)
        keyframes, sets = (rows - self._loaded)[None], np.arange(len(rows))[None]
        own_pass = placed.travelled > placed.travelled[-1] - _OWN_PASS
        blur = _CAUTION * graph.blur(keyframes)
        found = field_factors(self.model, placed, sets, blur, (1, count), graph.on_wheels, own_pass)
        self._latest = Innovation(self.model, placed, np.asarray(blur), found)
        with_map, alone = 3 * found.log_likelihood() / found.size[0]
        return Factors(
            keyframes,
            found.residual[:1],
            found.by_pose,
            found.by_calibration,
            float(np.clip(with_map - alone, -2 * _MOST_SUPPORT, _MOST_SUPPORT)),
            rows=found.size[:1],
            log_precision=found.log_precision[:1],
        )

    def _neighbours(self, graph: PoseGraph) -> Array:
        """Each is given as its row times the number of sensors, plus its sensor's number."""
        slots, count, wanted = (
            self._rows.values["slots"],
            self.sensors,
            neighbours_for(self.sensors),
        )
        index = len(slots) - 1
        pose = graph.poses(np.array([index - self._loaded]))[0]
        near = graph.near(pose[:2], _SEARCH_RADIUS) + self._loaded
        near = near[near != index]
        if self._loaded:
            near = np.append(near, self._tree.query_ball_point(pose[:2], _SEARCH_RADIUS)).astype(
                int
            )
        which, sensors = np.nonzero(slots["outlier_variance"][near] < IGNORED)
        if len(rows := near[which]) <= wanted:
            return np.asarray(rows * count + sensors)
        poses = self._poses_at(graph, near)[which]
        if count == 1:
            distances = np.hypot(*(poses[:, :2] - pose[:2]).T)
        else:
            places = poses[:, :2] + rotate(poses[:, 2], slots["lever"][rows, sensors, :2])
            levers = slots["lever"][index, is_usable(self._rows.values[index]), :2]
            distances = distance_to_nearest(places, pose[:2] + rotate(pose[2], levers))
        order = remoteness(distances, slots["reach"][rows, sensors])
        order[rows >= max(index - max(3 // count, 1), self._loaded)] = 0
        return np.asarray((rows * count + sensors)[np.argpartition(order, wanted)[:wanted]])

    def _batches(self, graph: PoseGraph, is_read: Array) -> Iterator[Factors]:
        first, sensors, drives = self._loaded, self.sensors, self._drives(graph)
        placed = Placed.of(self._poses(graph), self._rows.values, drives)
        earlier = earlier_neighbours(
            placed.positions, placed.reach, neighbours_for(sensors), first, sensors
        )
        own = np.arange(first, len(placed.reach)).reshape(-1, sensors)
        sets, at_once = np.hstack([earlier, own])[is_read], max(2 * _BATCH // (sensors + 1), 2)
        for batch in np.split(sets, range(at_once, len(sets), at_once)):
            keyframes = placed.keyframes[np.where(batch < 0, batch[:, -1:], batch)] - first
            layout, blur = (len(drives), sensors), graph.blur(keyframes)
            found = field_factors(self.model, placed, batch, blur, layout, graph.on_wheels)
            parts = (
                (keyframes, found.by_pose)
                if sensors == 1
                else _by_keyframe(keyframes, found.by_pose)
            )
            yield Factors(
                parts[0],
                found.residual,
                parts[1],
                found.by_calibration,
                rows=found.size,
                log_precision=found.log_precision,
            )

    def _match_gain(self, graph: PoseGraph) -> None:
        """Scale the last drive's readings to the others', whose gain may be another."""
        later = slice(self._starts[-1], None)
        old, new = (self._map_of(graph, _ORIGIN, part) for part in (slice(later.start), later))
        if old and new:
            near = np.flatnonzero(np.isfinite(old.distance(old.project(new.positions), 0.1)))
            near = near[:: len(near) // 1000 + 1]
            expected = old.predict(new.positions[near])[0]
            gain = match_sensor(new.readings[near], expected, self.model).gain
            # The readings are scaled about their bias and level, so that those still hold.
            readings = self._rows.values["slots"]["reading"][later]
            centre = _calibration.of_sensors(self._drives(graph)[-1][1])[:, BIAS]
            centre[:, 2] = np.median(readings[..., 2], axis=0)
            readings += (gain - 1) * (readings - centre)


def _by_keyframe(keyframes: Array, by_pose: Array) -> tuple[Array, Array]:
    """Sum the blocks of readings that share a keyframe, to keep the system small."""
    ordered = np.sort(keyframes, axis=1)
    is_new = np.diff(ordered, axis=1, prepend=ordered[:, :1] - 1) > 0
    firsts = np.argsort(~is_new, axis=1, kind="stable")[:, : is_new.sum(1).max()]
    distinct, is_real = (np.take_along_axis(each, firsts, 1) for each in (ordered, is_new))
    owners = (distinct[..., None] == keyframes[:, None]) & is_real[..., None]
    summed = owners.astype(float) @ by_pose.reshape(*keyframes.shape, -1)
    return distinct, summed.reshape(*distinct.shape, -1, 3)
