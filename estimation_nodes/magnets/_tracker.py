"""The magnet tracker: from array readings to the poses of magnetic objects."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist

from estimation_nodes.core import (
    MICROTESLA,
    Array,
    Context,
    Estimator,
    FluxnavError,
    MagneticFieldArray,
    Record,
)
from estimation_nodes.field import SensorArray
from estimation_nodes.inputs import ARRAY_INPUTS, ArrayInput
from estimation_nodes.magnets._background import Background
from estimation_nodes.magnets._body import Body
from estimation_nodes.magnets._estimate import MagnetEstimate, Magnets, estimate_of
from estimation_nodes.magnets._frame import FEWEST_SENSORS, Frame
from estimation_nodes.magnets._objects import load_objects
from estimation_nodes.magnets._parameters import MagnetParameters
from estimation_nodes.magnets._screening import Screening
from estimation_nodes.magnets._track_manager import TrackManager
from estimation_nodes.magnets._volume import Volume
from estimation_nodes.magnets._watch import Watch

_CLOSEST_SENSORS = 1e-4  # m


class MagnetTracker(Estimator):
    Parameters = MagnetParameters
    inputs = ARRAY_INPUTS
    parameters: MagnetParameters

    def __init__(
        self, parameters: MagnetParameters | None = None, context: Context | None = None
    ) -> None:
        super().__init__(parameters, context)
        settings, self._notices = self.parameters, self.context.notices
        self.array, self.bodies = _load(settings)
        self.volume = Volume(self.array)
        self.background = Background(
            self.array.to_array_axes(self.array.backgrounds),
            settings.noise * MICROTESLA,
            settings.learning_time,
            settings.background_time,
        )
        self._input = ArrayInput(self.array.names, settings, self._notices)
        self._screening = Screening(
            self.array.names, settings.saturation * MICROTESLA, self._notices
        )
        self._manager = TrackManager(self.array.positions, self.volume, self.bodies, settings)
        self._watch = Watch(self.volume, self._notices)
        self._stamp = -math.inf
        self._usable: int | None = None

    def process(self, record: Record) -> Sequence[Magnets]:
        return [result for frame in self._input.add(record) if (result := self._step(frame))]

    def finish(self) -> Sequence[Magnets]:
        results = [result for frame in self._input.flush() if (result := self._step(frame))]
        self._watch.finish()
        return results

    def restart(self) -> Sequence[Magnets]:
        self._input = ArrayInput(self.array.names, self.parameters, self._notices)
        return ()

    def relearn_background(self) -> None:
        self.background.relearn()
        self._manager.clear()

    def waiting_for(self) -> str:
        if self._usable is None:
            settings = self.parameters
            return f"readings on '{settings.array_topic}' or '{settings.field_topics}'"
        if self._usable < FEWEST_SENSORS:
            return f"usable readings of {FEWEST_SENSORS} sensors; there are {self._usable}"
        if self.background.is_learning:
            return (
                f"{self.parameters.learning_time:g} s of still field to learn the background from; "
                "take all magnets away, or state each background in the array file"
            )
        return ""

    def _step(self, readings: MagneticFieldArray) -> Magnets | None:
        stamp, manager, background = readings.stamp, self._manager, self.background
        usable = self._screening.screened(readings)
        fields = self.array.to_array_axes(usable)
        if background.is_learning:
            self._usable = int(np.isfinite(fields[:, 0]).sum())
            background.learn(stamp, fields)
            return None
        frame, sensors = self._frame(fields)
        self._usable = len(frame.sensors)
        if self._usable < FEWEST_SENSORS:
            return None
        if stamp < self._stamp:
            self._notices.warn("clock", "The clock went back; looking for the magnets anew.")
            manager.clear()
        dt, self._stamp = min(abs(stamp - self._stamp), 1e6), stamp
        manager.update(frame, dt)
        self._screening.suspect(
            None if manager.outlier is None else sensors[manager.outlier], stamp
        )
        if manager.bank is None:
            background.follow(fields, dt)
        name = self.parameters.array_frame or readings.frame or "magnet_array"
        magnets, left_out = list(self._estimates()), self._screening.left_out
        self._watch_over(frame, stamp, bool(magnets))
        return Magnets(stamp, name, magnets, manager.misfit, left_out, usable)

    def _frame(self, fields: Array) -> tuple[Frame, Sequence[int]]:
        """Of the usable sensors, and their places in the array."""
        positions, noise = self.array.positions, self.background.noise
        deviations = fields - self.background.level
        if math.isfinite(deviations.sum()):
            return Frame(positions, deviations, noise, self._manager.misfit), range(len(noise))
        is_usable = np.isfinite(deviations[:, 0])
        self._screening.leave_out("unlearned", ~is_usable)
        frame = Frame(
            positions[is_usable], deviations[is_usable], noise[is_usable], self._manager.misfit
        )
        return frame, np.flatnonzero(is_usable).tolist()

    def _estimates(self) -> Iterator[MagnetEstimate]:
        if (bank := self._manager.bank) is None:
            return
        belief = bank.leader
        for index, placement in enumerate(belief.placements):
            if self.volume.holds(placement.position):
                start = belief.motion.starts[index]
                own = slice(start, start + placement.body.freedoms)
                number, mode = self.bodies.index(placement.body), bank.mode_probability(index)
                yield estimate_of(number, placement, belief.covariance[own, own], mode)

    def _watch_over(self, frame: Frame, stamp: float, has_pose: bool) -> None:
        manager = self._manager
        if manager.bank and not has_pose:
            self._watch.in_margin(stamp, manager.bank.leader.placements[0])
        elif has_pose or frame.signal_to_noise() < self.parameters.min_signal_to_noise:
            self._watch.all_is_well(has_pose)
        elif manager.is_unexplained:
            self._watch.unexplained(stamp, manager.initiator.outsider)


def _load(settings: MagnetParameters) -> tuple[SensorArray, list[Body]]:
    if not settings.array_file:
        raise FluxnavError("name the file that describes the sensors, with array_file or --array")
    array = SensorArray.load(Path(settings.array_file).expanduser())
    if settings.objects_file:
        bodies = load_objects(Path(settings.objects_file).expanduser())
    else:
        bodies = [Body(f"magnet_{number}") for number in range(settings.magnets)]
    needed = math.ceil(sum(body.freedoms for body in bodies) / 3) + 1
    if len(array.names) < needed:
        raise FluxnavError(
            f"{settings.array_file} has {len(array.names)} sensor(s), and finding "
            f"{', '.join(body.name for body in bodies)} takes {needed}"
        )
    if pdist(array.positions).min() < _CLOSEST_SENSORS:
        raise FluxnavError(f"{settings.array_file}: two sensors have the same position")
    return array, bodies
