"""What the inputs become on their way to an estimator."""

from dataclasses import dataclass, field

import numpy as np

from estimation_nodes.core import Array, between, compose

EFFORT_SIZE = 16


@dataclass(frozen=True, slots=True)
class Guess:
    """One account of how the robot moved while its odometry jumped."""

    step: Array
    variance: Array
    log_prior: float
    as_reported: bool = False


@dataclass(frozen=True, slots=True)
class Jump:
    """An odometry step that may not be motion. The samples' poses follow the first guess."""

    stamp: float
    time: float
    start: Array
    reported: Array
    guesses: tuple[Guess, ...]
    is_reset: bool

    def step_across(self, guess: Guess, before: Array, after: Array) -> Array:
        """The motion between two samples' poses on either side, if `guess` is right."""
        rest = between(compose(self.start, self.guesses[0].step), after)
        return compose(compose(between(before, self.start), guess.step), rest)


@dataclass(frozen=True, slots=True)
class Gap:
    """A while without odometry, across which the samples' poses are guessed."""

    stamp: float  # of its start
    time: float
    duration: float
    start: Array
    end: Array
    reported: Array | None  # the motion, if the odometry counted on meanwhile

    def step_across(self, before: Array, after: Array) -> Array:
        """The reported motion between two samples' poses on either side."""
        assert self.reported is not None
        to_end = compose(between(before, self.start), self.reported)
        return compose(to_end, between(self.end, after))


@dataclass(frozen=True, slots=True)
class OdometrySample:
    """One odometry pose. All but the first four fields are set by the `Odometer`."""

    stamp: float
    raw: Array
    up: Array
    height: float
    pose: Array  # unbroken, yaw unwrapped
    clock_offset: float = 0.0
    moving_time: float = 0.0
    jump: Jump | None = None  # the latest so far
    gyro_bias: float = 0.0  # rad/s, as standing still has shown it
    restarted: bool = False
    guessed_time: float = 0.0  # s so far in which no odometry came, and the motion was guessed
    gap: Gap | None = None  # the latest that has ended

    @property
    def time(self) -> float:
        """On a clock that never falls."""
        return self.stamp + self.clock_offset

    def jump_since(self, earlier: "OdometrySample") -> Jump | None:
        return self.jump if self.jump is not earlier.jump and self.time > earlier.time else None


@dataclass(frozen=True, slots=True)
class View:
    """A laser scan in the robot's frame."""

    points: Array
    origin: Array  # the laser's place
    is_anchor: bool = False  # later scans are matched to it, and it goes into the map
    # The time of the anchor that it was matched to, the motion since, and that one's whitener.
    link: tuple[float, Array, Array] | None = None


@dataclass(frozen=True, slots=True)
class FieldSample:
    """A reading (µT) and the sensor's place, both in the robot's levelled frame."""

    odom: OdometrySample
    reading: Array
    lever: Array
    blind: str = ""  # "silent", "frozen" or "saturated": the sample only carries the pose along
    effort: Array = field(default_factory=lambda: np.zeros(EFFORT_SIZE))  # see `_motor_bias`
    sensor: int = 0

    @classmethod
    def silent(cls, odom: OdometrySample, sensor: int = 0) -> "FieldSample":
        return cls(odom, np.zeros(3), np.zeros(3), "silent", sensor=sensor)


@dataclass(frozen=True, slots=True)
class Keyframe:
    """A sample of each magnetometer, all from about one pose. Its arrays have a row for each."""

    odom: OdometrySample
    samples: tuple[FieldSample, ...]
    view: View | None = None

    @property
    def readings(self) -> Array:
        return np.array([sample.reading for sample in self.samples])

    @property
    def levers(self) -> Array:
        return np.array([sample.lever for sample in self.samples])

    @property
    def shifts(self) -> Array:
        """From the keyframe's pose to where the robot was at each sample."""
        shifts = np.zeros((len(self.samples), 3))
        for row, sample in zip(shifts, self.samples, strict=True):
            if sample.odom.time != self.odom.time:
                row[:] = between(self.odom.pose, sample.odom.pose)
        return shifts

    @property
    def is_blind(self) -> Array:
        return np.array([bool(sample.blind) for sample in self.samples])

    @property
    def lead(self) -> FieldSample:
        """The first sample that is not blind, if there is one."""
        return next((sample for sample in self.samples if not sample.blind), self.samples[0])
