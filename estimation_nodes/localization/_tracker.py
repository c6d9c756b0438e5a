"""Find and follow a robot in a map's layers, one keyframe at a time."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.filters import Cusum
from estimation_nodes.inputs import Guess, OdometryModel, guesses_between
from estimation_nodes.localization._bank import DRIFTS, POSE, Bank
from estimation_nodes.localization._record import State
from estimation_nodes.sensing import Keyframe, LayerMatcher, Prior, Proposals

POSE_COVARIANCE = np.diag([0.25, 0.25, 0.07])  # of a pose given without one; rviz's default
_DECISIVE = 12.0  # nats by which a hypothesis must beat its rivals; twice as many confirm it
_TWINS = 0.4  # of its evidence that a place must lead by, as twins drift apart by their maps' noise
_SAME_PLACE = np.array([0.5, 0.5, 0.5])  # m and rad
_SLIP = np.diag([0.3, 0.3, 0.1]) ** 2
_LOOK_EVERY = 0.8  # m
_VAGUE = 3.0  # m; a pose given this loosely is searched for
_TRODDEN = 0.15  # m from an earlier measurement, within which a new one adds no evidence
_LIVE = 2.0  # m after its latest measurement for which a sensor has a vote
_DOUBTED = 0.9  # validity below which a pose that was never confirmed is searched for
_UNSEEN = 30.0  # m that no sensor need bear the pose out
_SIFTED = 40  # of a sensor's proposals that the other sensors get to weigh
_WINDOW = 400  # keyframes that proposals can reach back, and measurements that are remembered


@dataclass(frozen=True)
class _Step:
    keyframe: Keyframe
    guesses: list[Guess]
    duration: float
    measurements: dict[str, tuple[Any, bool]]  # Each with whether its ground is new.
    null: float  # The score of the robot's being elsewhere, before this keyframe.


@dataclass
class _Sensor:
    matcher: LayerMatcher
    number: int
    part: slice  # Its calibration in the state.
    detector: Cusum = field(default_factory=lambda: Cusum(2 / 3 * _DECISIVE, _DECISIVE / 4))
    trodden: deque[complex] = field(default_factory=lambda: deque(maxlen=_WINDOW))
    measured_at: float = -math.inf  # m of path
    log_ratio: float = 0.0  # That of its latest measurement, for the followed pose.


def _sensors_of(matchers: Mapping[str, LayerMatcher]) -> dict[str, _Sensor]:
    sensors, start = {}, DRIFTS.stop
    for number, (name, matcher) in enumerate(matchers.items()):
        part = slice(start, start := start + len(matcher.prior.mean))
        sensors[name] = _Sensor(matcher, number, part)
    return sensors


class Tracker:
    """The followed pose stands until a rival has foreseen the measurements decisively better.

    The sensors propose rivals while there is no such pose, or while one of them contradicts it.
    A proposal's prior is shared with every pose that was tried, so a larger map asks for more.
    """

    bank: Bank
    state: State

    def __init__(
        self,
        matchers: Mapping[str, LayerMatcher],
        model: OdometryModel,
        most: int = 1_000,
        effort: int = 10**9,
        seed: int = 0,
    ) -> None:
        """It keeps `most` hypotheses at most, and each sensor tries `effort` poses per update."""
        self.model, self._most, self._effort = model, most, effort
        self._rng = np.random.default_rng(seed)
        self.sensors = _sensors_of(matchers)
        self._window: deque[_Step] = deque(maxlen=_WINDOW)
        self.keyframe: Keyframe | None = None  # The one at which the hypotheses stand.
        self.travelled, self._looked_at = 0.0, -math.inf
        self.adoptions = 0  # How often a search has replaced the followed pose.
        self.is_excused = False  # Whether the latest misfit has just proven to be the building's.
        self.search_everywhere()

    @property
    def has_pose(self) -> bool:
        """Whether it was given one or has found one, even if it has lost it since."""
        return bool(len(self.bank) and self.bank.is_followed[0])

    @property
    def is_confirmed(self) -> bool:
        """Whether the sensors have borne the pose out for long enough to build on it."""
        return self.state is State.TRACKING and self.bank.odds[0] > 2 * _DECISIVE

    @property
    def is_proven(self) -> bool:
        """Whether each sensor has done so by itself, for walls fit in the wrong aisle too."""
        return self.is_confirmed and all(
            self.bank.gains[0, each.number] > _DECISIVE and not each.detector.is_alarmed
            for each in self._live
        )

    @property
    def fit(self) -> float:
        """The nats by which the latest measurements favour the pose."""
        return sum(each.log_ratio for each in self._live)

    @property
    def is_sure(self) -> bool:
        """Whether the pose is proven, and every sensor bears it out at this very keyframe."""
        if not (self.is_proven and self.keyframe and len(self._window) > 1):
            return False
        seen = self.keyframe._observations
        used = {name: each for name, each in self.sensors.items() if each.measured_at > -math.inf}
        return all(name in seen and each.log_ratio > 0 for name, each in used.items())

    @property
    def _live(self) -> list[_Sensor]:
        return [s for s in self.sensors.values() if self.travelled - s.measured_at < _LIVE]

    def calibration(self, name: str) -> Array:
        sensor = self.sensors[name]
        return self.bank.states[0, sensor.part] if self.has_pose else sensor.matcher.prior.mean

    def renew(self, matchers: Mapping[str, LayerMatcher]) -> None:
        """Go on with other matchers. Only the pose is kept, and it must be confirmed anew."""
        self.sensors = _sensors_of(matchers)
        if self.has_pose:
            self.set_pose(self.pose, self.covariance)
        else:
            self.search_everywhere()

    def search_everywhere(self) -> None:
        self._begin(self._bank_at(np.empty((0, 3)), POSE_COVARIANCE), State.SEARCHING)

    def set_pose(self, pose: Array, covariance: Array) -> None:
        """The pose is that at `keyframe`, or at the next one if there has been none."""
        if not (np.abs(pose) < 1e9).all():
            raise FluxnavError("the pose must be finite")
        if not (np.abs(covariance) < 1e6).all():
            covariance = POSE_COVARIANCE
        if np.linalg.eigvalsh(covariance := (covariance + covariance.T) / 2)[0] <= 0:
            covariance = POSE_COVARIANCE
        bank = self._bank_at(pose[None], covariance)
        bank.is_followed[:] = True
        if covariance[0, 0] + covariance[1, 1] > _VAGUE**2:
            bank.validity[:] = 0
            self._begin(bank, State.LOST)
            for sensor in self.sensors.values():
                sensor.detector.total, sensor.detector.is_alarmed = _DECISIVE, True
        else:
            self._begin(bank.split(self._most, self._rng), State.TRACKING)

    def update(self, keyframe: Keyframe, may_search: bool = True) -> bool:
        """Return whether any sensor had a measurement at this keyframe."""
        step = self._step_to(keyframe)
        if len(step.guesses) > 1:  # A sequence across a jump has no known shape.
            self.bank = self.bank[self.bank.is_followed]
            self._window.clear()
        self._window.append(step)
        self.bank, ratios = self._advance(self.bank, step)
        if self.has_pose:
            self._watch(ratios)
        validity = self.bank.validity[:1, [each.number for each in self._live]]
        is_disputed = self.state is not State.TRACKING
        is_disputed |= any(each.detector.is_alarmed for each in self._live)
        is_disputed |= not self.was_confirmed and bool((validity < _DOUBTED).any())
        if not (is_disputed or (validity < 0.5).any()):
            self.bank = self.bank[self.bank.is_followed]
        elif self.has_pose and any(is_new for _, is_new in step.measurements.values()):
            self._look_around()
        if is_disputed and may_search:
            self._search()
        self.bank = self._pruned(self.bank, self._null)
        self._consider_rivals()
        if self.has_pose:
            self._report(step)
        self._summarize()
        return bool(step.measurements)

    def _begin(self, bank: Bank, state: State) -> None:
        self.bank, self.state, self._null, self._supported_at = bank, state, 0.0, self.travelled
        self.was_confirmed = False  # At any time since the pose was given or first found.
        self._window.clear()
        for sensor in self.sensors.values():
            sensor.detector.reset()
            sensor.trodden.clear()
            sensor.log_ratio = 0.0
        self._summarize()

    @property
    def _drift_deviation(self) -> Array:
        drifts = np.append(self.model.drift_deviation, self.model.parameters.distance_scale_error)
        drifts[1] = max(drifts[1], abs(self.keyframe._odom.gyro_bias) if self.keyframe else 0.0)
        return drifts

    def _bank_at(self, poses: Array, covariance: Array) -> Bank:
        priors = [Prior(np.zeros(4), self._drift_deviation)]
        priors += [each.matcher.prior for each in self.sensors.values()]
        mean, deviation = np.hstack([(each.mean, each.deviation) for each in priors])
        return Bank.at(poses, covariance, Prior(mean, deviation), len(self.sensors))

    def _step_to(self, keyframe: Keyframe) -> _Step:
        since, odom, self.keyframe = (self.keyframe or keyframe)._odom, keyframe._odom, keyframe
        duration = odom.moving_time - since.moving_time
        guesses = [
            replace(guess, variance=guess.variance + self.model.variance(guess.step, duration))
            for guess in guesses_between(since, odom)
        ]
        self.travelled += math.dist(since.pose[:2], odom.pose[:2])
        measurements, place = {}, complex(*odom.pose[:2])
        for name, sensor in self.sensors.items():
            if len(guesses) > 1:
                sensor.trodden.clear()
            seen = keyframe._observations.get(name)
            if seen is not None and (found := sensor.matcher.measure(keyframe, seen)) is not None:
                if is_new := np.abs(np.array(sensor.trodden) - place).min(initial=1) > _TRODDEN:
                    sensor.trodden.append(place)
                measurements[name], sensor.measured_at = (found, is_new), self.travelled
        return _Step(keyframe, guesses, duration, measurements, self._null)

    def _advance(
        self, bank: Bank, step: _Step, moves: bool = True
    ) -> tuple[Bank, dict[str, float]]:
        """Also returns each measurement's log ratio for the followed hypotheses together."""
        ratios: dict[str, float] = {}
        if not len(bank):
            return bank, ratios
        if moves and len(step.guesses) > 1:
            bank, steps, variances = bank.branched(step.guesses)
            bank.predict(steps, variances, step.duration, self._drift_deviation)
            bank = bank.split(self._most, self._rng)
        elif moves:
            guess = step.guesses[0]
            bank.predict(guess.step, guess.variance, step.duration, self._drift_deviation)
        for name, (measurement, is_new) in step.measurements.items():
            sensor = self.sensors[name]
            if drift := sensor.matcher.drift(measurement):
                bank.drift(sensor.part, *drift)
            likelihood = sensor.matcher.log_likelihood(bank.hypotheses(sensor.part), measurement)
            if (own := bank.is_followed).any():
                before, after = bank.scores[own], (bank.scores + likelihood.log_ratio)[own]
                ratios[name] = float(np.logaddexp.reduce(after) - np.logaddexp.reduce(before))
            bank.update(sensor.number, sensor.part, likelihood, is_new)
        return bank, ratios

    def _watch(self, ratios: dict[str, float]) -> None:
        """The robot is lost when every sensor that still measures has come to contradict it."""
        for name, ratio in ratios.items():
            sensor = self.sensors[name]
            sensor.log_ratio = ratio
            sensor.detector.add(-ratio)
            if not sensor.detector.total:
                self._supported_at = self.travelled
        alarms = [each.detector.is_alarmed for each in self._live]
        was_lost = self.state is State.LOST
        is_lost = all(alarms) if alarms else was_lost
        is_lost |= self.travelled > self._supported_at + _UNSEEN
        self.state, bank = State.LOST if is_lost else State.TRACKING, self.bank
        own = bank.is_followed
        if is_lost:
            bank.odds[own], bank.gains[own] = 0.0, 0.0
        if is_lost and not was_lost:  # Known ground is evidence again, for the search.
            for sensor in self.sensors.values():
                sensor.trodden.clear()
        # The robot may be carried off at any time, so no past outweighs more than so much.
        best = float(bank.scores[own].max())
        self._null = best if is_lost else max(self._null, best - _DECISIVE / 2)

    def _look_around(self) -> None:
        """Propose the poses near the followed one, as after a slip or on returning to the map."""
        if self.travelled < self._looked_at + _LOOK_EVERY:
            return
        self._looked_at, near = self.travelled, self.bank[np.zeros(1, int)]
        near.covariances[:, POSE, POSE] += _SLIP
        near.is_followed[:], near.validity[:], near.gains[:], near.scores[:] = False, 1, 0, 0
        near = near.split(self._most // 4, self._rng)
        near.odds = near.scores + _DECISIVE / 4
        near.scores = near.odds + self._null
        self.bank += near

    def _search(self) -> None:
        for name, sensor in self.sensors.items():
            if self._window and name in self._window[-1].measurements:
                steps = [each for each in self._window if name in each.measurements]
                window = [(each.keyframe, each.measurements[name][0]) for each in steps]
                if proposals := sensor.matcher.propose(window, self._effort):
                    self.bank += self._caught_up(name, proposals)

    def _caught_up(self, name: str, proposals: Proposals) -> Bank:
        """Hypotheses at the proposed poses, after all that has been measured since."""
        steps = [s for s in self._window if s.keyframe._odom.time >= proposals.keyframe._odom.time]
        is_known = bool(steps) and steps[0].keyframe is proposals.keyframe
        kept = slice(self._most * is_known)
        bank = self._bank_at(proposals.poses[kept], proposals.covariance)
        if proposals.calibration is not None:
            bank.states[:, self.sensors[name].part] = proposals.calibration[kept]
        bank.odds += np.broadcast_to(proposals.log_prior, len(proposals.poses))[kept]
        bank.scores += bank.odds + (steps[0].null if steps else 0.0)
        if any(len(step.measurements) > 1 for step in steps):
            # The proposing sensor alone sifts them first, which spares the others most of the work.
            own = [
                replace(s, measurements={n: m for n, m in s.measurements.items() if n == name})
                for s in steps
            ]
            bank.origins = np.arange(len(bank))
            bank = bank[self._replayed(bank[bank.origins], own).origins[:_SIFTED]]
        return self._replayed(bank, steps)

    def _replayed(self, bank: Bank, steps: list[_Step]) -> Bank:
        for step in steps:
            bank = self._advance(bank, step, moves=step is not steps[0])[0]
            bank = self._pruned(bank, step.null) if step.measurements else bank
        return bank

    def _pruned(self, bank: Bank, null: float) -> Bank:
        if len(bank) <= bank.is_followed.any():
            return bank
        own, live = bank.is_followed, [each.number for each in self._live]
        is_kept = bank.scores > bank.scores[own].max(initial=-np.inf) - _DECISIVE
        is_kept[~own] = (bank.validity[~own][:, live] > 0.1).any(1) | (not live)
        is_kept &= own | (bank.scores > null - 2 * _DECISIVE)
        return bank[is_kept].merged(self._most)

    def _consider_rivals(self) -> None:
        """Follow the best of the proposed hypotheses, once it has no rival."""
        bank, rivals = self.bank, np.flatnonzero(~self.bank.is_followed)
        if not len(rivals) or bank.odds[best := int(rivals[0])] < _DECISIVE:
            return
        if self.has_pose and bank.scores[best] < bank.scores[0] + _DECISIVE / 2:
            return
        others = rivals[(np.abs(bank.offsets(best)[rivals]) > _SAME_PLACE).any(1)]
        ours, theirs = bank.gains[best], bank.gains[others]
        wins = (ours - theirs > np.maximum(_DECISIVE, _TWINS * ours)).any(1)
        wins |= bank.odds[best] - bank.odds[others] > max(_DECISIVE, _TWINS * ours.sum())
        if not (wins & (theirs - np.maximum(ours, 0) < _DECISIVE / 2).all(1)).all():
            return
        self.bank = bank[np.array([best])]
        self.bank.is_followed[:], self.state = True, State.TRACKING
        self.adoptions += 1
        self._supported_at = self.travelled
        for sensor in self.sensors.values():
            sensor.detector.reset()

    def _report(self, step: _Step) -> None:
        state, self.is_excused = self.bank.states[0], False
        self.was_confirmed |= self.is_confirmed
        for name, (measurement, _) in step.measurements.items():
            sensor = self.sensors[name]
            fits = self.was_confirmed and self.state is State.TRACKING and not sensor.detector.total
            pose, calibration = state[POSE].copy(), state[sensor.part].copy()
            self.is_excused |= sensor.matcher.follow(measurement, pose, calibration, fits)

    def _summarize(self) -> None:
        """The estimate is the mean and the covariance of the followed hypotheses."""
        bank = self.bank
        if not self.has_pose:
            return
        self.pose, self.drifts = bank.states[0, POSE].copy(), bank.states[0, DRIFTS].copy()
        self.covariance = bank.covariances[0, POSE, POSE].copy()
        if (count := int(bank.is_followed.sum())) > 1:
            weights, offsets = softmax(bank.scores[:count]), bank.offsets(0)[:count]
            mean = weights @ offsets
            self.pose += mean
            self.covariance = (offsets - mean).T * weights @ (offsets - mean)
            self.covariance += np.tensordot(weights, bank.covariances[:count, POSE, POSE], 1)
