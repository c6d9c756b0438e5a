"""What odometry becomes on its way to an estimator."""

from dataclasses import dataclass

from estimation_nodes.core import Array, between, compose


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
    signature: Array | None = None  # the latest reading, in µT, of a sensor that tells of motion

    @property
    def time(self) -> float:
        """On a clock that never falls."""
        return self.stamp + self.clock_offset

    def jump_since(self, earlier: "OdometrySample") -> Jump | None:
        return self.jump if self.jump is not earlier.jump and self.time > earlier.time else None
