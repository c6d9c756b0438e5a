"""The guard beside a stand-in for amcl, which is exact but for the offset that it is given."""

from dataclasses import dataclass, field

import numpy as np

from estimation_nodes import Odometry, PoseEstimate, create_estimator
from estimation_nodes.core import compose, interpolate, invert, to_planar, to_transform, travelled
from estimation_nodes.localization import Guard, Update
from estimation_nodes.messages import planar_transform

RIGHT, NEXT_AISLE, TURNED = np.zeros(3), np.array([0.0, 2.5, 0.0]), np.array([0.0, 0.0, np.pi])
_BASIN = 0.5  # m within which a laser localizer settles on the truth


@dataclass
class StandIn:
    """`offset` is added to the truth; with None it has no pose, and broadcasts nothing."""

    drive: object
    offset: np.ndarray | None = field(default_factory=RIGHT.copy)
    obeys: bool = True
    given: list = field(default_factory=list)  # metres driven, and the given pose's error

    def truth(self, stamp):
        return interpolate(np.array([stamp]), self.drive.times, self.drive.truth)[0]

    def metres(self, stamp):
        return np.interp(stamp, self.drive.times, travelled(self.drive.truth[:, :2]))

    def transforms(self, odometry):
        """The base's, and the stand-in's own, which is post-dated as amcl's is."""
        stamp = odometry.stamp
        pose = to_planar(to_transform(odometry.position, odometry.orientation))
        yield planar_transform(pose, stamp, "odom", "base_link")
        if self.offset is not None:
            correction = compose(self.truth(stamp) + self.offset, invert(pose))
            yield planar_transform(correction, stamp + 1.0, "map", "odom")

    def take(self, stamp, pose):
        offset = pose - self.truth(stamp)
        self.given.append((self.metres(stamp), np.hypot(*offset[:2])))
        if self.obeys:
            self.offset = RIGHT if self.given[-1][1] < _BASIN else offset


def watch(records, other, slip=(np.inf, RIGHT), **parameters):
    """`slip` says after how many metres the stand-in goes wrong, and how. Returns the guard."""
    localizer = create_estimator("magnetic_localizer", parameters)
    guard = Guard(localizer)
    for record in records:
        is_odometry = isinstance(record, Odometry)
        if is_odometry and other.metres(record.stamp) > slip[0]:
            other.offset, slip = slip[1], (np.inf, RIGHT)
        inputs = [*other.transforms(record), record] if is_odometry else [record]
        for result in (result for each in inputs for result in localizer.feed(each)):
            if isinstance(result, Update):
                guard.weigh(result)
            elif isinstance(result, PoseEstimate) and (given := guard.check(result, True)):
                other.take(given.stamp, given.pose)
    return guard
