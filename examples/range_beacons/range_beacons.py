"""A sensor model for ranges to beacons of unknown position. docs/sensor_models.md explains it."""

from collections import deque
from dataclasses import dataclass

import numpy as np

import estimation_nodes as fx

NEIGHBOURS = 16  # earlier ranges that predict a new one
SPREAD = 0.2  # m by which those must depart from a line, or the beacon may be on either side
VAGUE = 5.0  # m within which one can guess a range without knowing the place
BIAS = fx.Prior(np.zeros(1), np.array([0.2]))  # m that the tag adds to every range


@dataclass(frozen=True)
class Ranges:
    stamp: float
    frame: str
    by_id: dict[int, float]

    message_type = "beacon_msgs/msg/Ranges"
    definition = f"\n{'=' * 80}\n".join(
        [
            "std_msgs/Header header\nint32[] ids\nfloat32[] ranges",
            "MSG: std_msgs/Header\nbuiltin_interfaces/Time stamp\nstring frame_id",
            "MSG: builtin_interfaces/Time\nint32 sec\nuint32 nanosec",
        ]
    )

    @classmethod
    def from_message(cls, message, stamp, frame):
        if len(message.ids) != len(message.ranges):
            raise fx.FluxnavError("a Ranges message needs one range for each id")
        pairs = zip(message.ids, message.ranges, strict=True)
        return cls(stamp, frame, {int(i): float(r) for i, r in pairs if 0 < r < 1e3})


@dataclass(frozen=True)
class Settings(fx.Parameters):
    beacons__topic: str = fx.parameter("", "The beacons' topic, of beacon_msgs/Ranges.")
    beacons__noise: float = fx.parameter(0.1, "Noise of a range.", "m", within=(0.01, 2.0))


# A row of `seen` is the tag's x and y on the robot, a range and an id.
# A beacon is its x, its y, and its squared height above the tag.
def place(poses, points):
    """Points that are given in the frames of these poses, in the frame of the poses."""
    turned = np.exp(1j * poses[..., 2]) * (points[..., 0] + 1j * points[..., 1])
    return poses[..., :2] + np.stack([turned.real, turned.imag], -1)


def misfit(poses, bias, seen, beacons):
    """Predicted less measured range, and its Jacobians by pose, bias and beacon."""
    tags = place(poses, seen)
    away, arm = tags - beacons[..., :2], tags - poses[..., :2]
    distance = np.sqrt(np.maximum((away**2).sum(-1) + beacons[..., 2], 0.01))
    x, y, error = away[..., 0] / distance, away[..., 1] / distance, distance + bias - seen[..., 2]
    by_pose = np.stack([x, y, arm[..., 0] * y - arm[..., 1] * x], -1)
    return error, by_pose, np.ones_like(x), np.stack([-x, -y, 0.5 / distance], -1)


def trilaterate(poses, bias, seen, noise):
    """For batches of ranges: the beacon, each range's weight, and whether the path fixes it."""
    tags = place(poses, seen)
    tags = tags - (centre := tags.mean(1))[:, None]
    scale = 2 * (seen[..., 2:3] + noise)  # Squared ranges are linear in the beacon.
    rows = np.concatenate([-2 * tags, np.ones_like(scale)], -1) / scale
    values = ((seen[..., 2:3] - bias) ** 2 - (tags**2).sum(-1, keepdims=True)) / scale
    weights = np.ones_like(scale)
    for _ in range(4):  # Reweighting sheds the ranges that came by a detour.
        weighted = (weights * rows).swapaxes(1, 2)
        fit = np.linalg.pinv(weighted @ rows) @ weighted @ values
        weights = 1 / (1 + ((rows @ fit - values) / (3 * noise)) ** 2)
    xy, constant = fit[:, :2, 0], fit[:, 2, 0]
    narrow, wide = np.linalg.eigvalsh(tags.swapaxes(1, 2) @ tags / tags.shape[1]).T
    is_fixed = (narrow > SPREAD**2) & (wide < (VAGUE + seen[..., 2].max(1)) ** 2)
    return np.column_stack([centre + xy, constant - (xy**2).sum(1)]), weights[..., 0], is_fixed


def beacons_of(layer):
    return dict(zip(layer["ids"].tolist(), layer["beacons"], strict=True)) if layer else {}


class Builder(fx.LayerBuilder):
    def __init__(self, layer, noise):
        super().__init__(layer, BIAS)
        self.noise, self.known = noise, beacons_of(layer)

    def add(self, observation, graph):
        super().add(observation, graph)
        self.measures_distance |= observation is not None

    def by_beacon(self):
        """Each beacon's id, the keyframes that heard it, and their rows."""
        if heard := [(k, seen) for k, seen in enumerate(self.observations) if seen is not None]:
            at = np.repeat([k for k, _ in heard], [len(seen) for _, seen in heard])
            rows = np.concatenate([seen for _, seen in heard])
            for name in np.unique(rows[:, 3]):
                yield int(name), at[rows[:, 3] == name], rows[rows[:, 3] == name]

    def factors(self, graph, keyframes):
        for name, at, seen in self.by_beacon():
            new = np.flatnonzero(np.isin(at, keyframes))[:, None]
            if name in self.known and len(new):
                found = misfit(graph.poses(at[new]), graph.calibration, seen[new], self.known[name])
                error, by_pose, by_bias, _ = (each / self.noise for each in found)
                yield fx.Factors(at[new], error, by_pose[:, :, None], by_bias[..., None])
            elif len(new := new[new[:, 0] >= NEIGHBOURS]):
                # The golden ratio staggers the choice, so that no range's noise counts too often.
                earlier = (np.arange(NEIGHBOURS) + new * 0.618 % 1) * new / NEIGHBOURS
                chosen = np.hstack([earlier.astype(int), new])
                yield from self.predict(graph, at[chosen], seen[chosen])

    def predict(self, graph, at, seen):
        """The last range of each row given the others, which stand in for the beacon."""
        poses, bias = graph.poses(at), graph.calibration
        beacons, weights, is_fixed = trilaterate(poses[:, :-1], bias, seen[:, :-1], self.noise)
        is_fixed &= np.hypot(*(poses[:, -1] - beacons)[:, :2].T) < seen[:, -1, 2] + VAGUE
        if is_fixed.any():
            at, seen, poses, beacons = (each[is_fixed] for each in (at, seen, poses, beacons))
            error, by_pose, by_bias, by_beacon = misfit(poses, bias, seen, beacons[:, None])
            weights, old, new = weights[is_fixed], by_beacon[:, :-1], by_beacon[:, -1:]
            weighted = old.swapaxes(1, 2) * weights[:, None]
            gains = (new @ np.linalg.pinv(weighted @ old) @ weighted)[:, 0]
            deviation = self.noise * np.sqrt(1 + (gains**2 / weights).sum(1))
            # In this mixture of the errors, an error of the beacon's position cancels.
            mix = np.column_stack([-gains, np.ones(len(at))]) / deviation[:, None]
            error, by_bias = ((mix * each).sum(1, keepdims=True) for each in (error, by_bias))
            by_pose, sharpness = (mix[..., None] * by_pose)[:, :, None], np.log(VAGUE / deviation)
            yield fx.Factors(at, error, by_pose, by_bias[..., None], log_precision=sharpness)

    def build_layer(self, graph, placement):
        known = dict(self.known)
        for name, at, seen in self.by_beacon():
            poses = graph.poses(at)[None]
            (beacon,), _, is_fixed = trilaterate(poses, graph.calibration, seen[None], self.noise)
            if is_fixed[0] and len(at) > NEIGHBOURS and beacon[2] > -1:  # Else the path is bent.
                known.setdefault(name, np.append(place(placement, beacon), beacon[2]))
        layer = {"ids": np.array(list(known)), "beacons": np.array(list(known.values()))}
        return layer if known else None


class Matcher(fx.LayerMatcher):
    prior = BIAS

    def __init__(self, layer, noise):
        self.noise, self.known = noise, beacons_of(layer)

    def measure(self, keyframe, observation):
        seen = observation[np.isin(observation[:, 3], list(self.known))]
        return (seen, np.array([self.known[name] for name in seen[:, 3]])) if len(seen) else None

    def log_likelihood(self, hypotheses, measurement):
        found = misfit(hypotheses.poses[:, None], hypotheses.calibration, *measurement)
        error, jacobian = found[0] / self.noise, np.dstack(found[1:3]) / self.noise
        guessed = error.shape[1] * np.log(self.noise / VAGUE)
        return fx.Likelihood(hypotheses.log_density(error, jacobian) - guessed, error, jacobian)

    def propose(self, window, effort):
        """Try the circle around the nearest beacon, and offer its best places at every heading."""
        keyframe, (seen, beacons) = window[-1]
        if len(seen) < 3:
            return None
        (x, y, lift), reach = beacons[seen[:, 2].argmin()], seen[:, 2].min()
        circle = np.sqrt(max(reach**2 - lift, 0)) * np.exp(1j * np.radians(np.arange(0, 360, 2)))
        tags = np.column_stack([x + circle.real, y + circle.imag, np.zeros(len(circle))])
        costs = np.abs(misfit(tags[:, None], 0.0, seen * [0, 0, 1, 1], beacons)[0]).sum(1)
        poses = np.repeat(tags[np.argsort(costs)[:12]], 12, axis=0)
        poses[:, 2] = np.tile(np.radians(np.arange(0, 360, 30)), 12)
        poses[:, :2] = place(poses, -seen[0])
        return fx.Proposals(keyframe, poses, 0.25**2 * np.eye(3), -np.log(12 * len(circle)))


class Beacons(fx.SensorModel):
    """Ranges to fixed beacons, as ultra-wideband radios measure them."""

    Parameters = Settings
    inputs = (fx.Input(Ranges, "beacons__topic"),)

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.records = deque(maxlen=1000)

    def add(self, record):
        self.records.append(record)

    def observe(self, keyframe):
        rows = {}
        for record in (each for each in self.records if 0 <= keyframe.stamp - each.stamp < 0.25):
            if (tag := self.locate(keyframe, record.frame, record.stamp)) is not None:
                rows |= {name: (*tag[:2], metres, name) for name, metres in record.by_id.items()}
        return np.array(list(rows.values())) if rows else None

    def builder(self, layer):
        return Builder(layer, self.parameters.beacons__noise)

    def matcher(self, layer):
        return Matcher(layer, self.parameters.beacons__noise)
