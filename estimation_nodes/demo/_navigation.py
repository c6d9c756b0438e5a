"""Close the loop: the robot wakes up elsewhere in its map, finds itself, and drives to goals."""

import math
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

from estimation_nodes.cli import Output
from estimation_nodes.core import Array, FluxnavError, MagneticField, Record, Scan, build, travelled
from estimation_nodes.demo._follower import PERIOD, Follower
from estimation_nodes.demo._graph import Player, live_node
from estimation_nodes.demo._story import Layer, Story, offstage, wall_layer
from estimation_nodes.localization import Localizer
from estimation_nodes.messages import POSE, TWISTS, decode_planar_pose, decode_twist, seconds
from estimation_nodes.report import render_navigation
from estimation_nodes.simulation import Office, SteeredBase

_START = np.array([11.0, 2.8, math.pi])
_GOALS = np.array([(3.0, 3.0), (3.0, 5.4), (-1.5, 5.4), (-1.5, 2.0)])
_WAKING = 5_000.0  # s
_TICK = 0.1  # s between readings
_TIMEOUT = 0.5  # s for which the base obeys a command
_MOST_COMMANDS = 150  # for the search, and for one goal
_RESTART = (
    "The robot is switched off, carried to another spot and switched on. Nobody tells it where "
    "it is. It drives ahead while magnetic_localizer looks for the readings in the saved map."
)
_NAVIGATE = (
    "A small stand-in for Nav2's controller steers the robot from room to room, by nothing but "
    "the transforms on /tf."
)


def run(options: Namespace, story: Story, office: Office, map_file: Path) -> None:
    folder, walls = options.out / "navigation", {"walls": wall_layer(office.walls)}
    output = Output("Navigation, live over ROS 2", "A simulated robot", folder)
    settings: dict[str, object] = {
        "map_file_name": str(map_file),
        "scan_topic": "scan",
        "role": "nav2",
    }
    settings |= {"transform_tolerance": 0.0}  # so that a transform's stamp is that of its odometry
    topics: dict[type, str] = {MagneticField: "imu/mag", Scan: "scan"}
    story.begin("Restart somewhere else", _RESTART)
    with live_node("magnetic_localizer", settings | {"use_sim_time": True}, topics) as player:
        errand = _Errand(player, office, options.speed)
        miss = errand.search(_GOALS[0])
        search = np.array(errand.path[: errand.searched + 1])
        story.end(
            f"It found itself after {travelled(search[:, :2])[-1]:.1f} m, "
            f"{100 * miss:.1f} cm from where it truly was.",
            folder,
            walls | {"searching": Layer("before", [search]), "found": Layer("mark", [search[-1:]])},
        )
        story.begin("Drive to four goals", _NAVIGATE)
        stops = np.array([errand.drive_to(goal) for goal in story.progress(list(_GOALS))])
    path, errors = np.array(errand.path), np.linalg.norm(stops[:, :2] - _GOALS, axis=1)
    along = travelled(path[:, :2])
    figures = {
        "found_after_m": float(along[errand.searched]),
        "driven_m": float(along[-1]),
        "goal_errors_m": errors.tolist(),
    }
    render = partial(
        render_navigation, walls=office.walls, path=path, searched=errand.searched, goals=_GOALS
    )
    with offstage():
        output.conclude(figures, build(Localizer.Parameters, settings), render)
    sketch = {
        "path": Layer("after", [path[errand.searched :]]),
        "goals": Layer("mark", list(_GOALS[:, None])),
    }
    result = f"It stopped within {100 * errors.max():.1f} cm of each goal."
    story.end(result, folder, walls | sketch)


class _Errand:
    """Simulated time stands still until the localizer and the follower have answered."""

    def __init__(self, player: Player, office: Office, speed: float) -> None:
        self._player, self._office, self._speed = player, office, speed
        self._base, self._now = SteeredBase(_START, office.walls, _TIMEOUT), _WAKING
        self.path, self.searched = [_START], 0  # and how many of its steps came before any pose
        self._follower = follower = Follower()
        player.host(follower)
        self._commands = player.listen("cmd_vel", TWISTS[0])
        self._poses = player.listen("amcl_pose", POSE)
        player.wait(follower.commands.get_subscription_count, "the follower")
        player.play(office.mounts)

    def search(self, goal: Array) -> float:
        """Drives until the robot has a pose, and returns the metres by which that is wrong."""
        for _ in range(_MOST_COMMANDS):
            self._step(goal)
            if self._poses:
                first = self._poses[0]
                truth = self.path[round((seconds(first.header.stamp) - _WAKING) / _TICK)]
                return math.dist(decode_planar_pose(first, "map")[0][:2], truth[:2])
        raise FluxnavError("the robot was not found in the map")

    def drive_to(self, goal: Array) -> Array:
        """Returns the true pose at which the follower stopped."""
        for _ in range(_MOST_COMMANDS):
            if self._step(goal):
                return self.path[-1]
        raise FluxnavError(f"the robot did not arrive at x {goal[0]:g}, y {goal[1]:g}")

    def _step(self, goal: Array) -> bool:
        """Up to the follower's next command. Returns whether the robot has arrived."""
        self._drive_on()
        has_arrived = self._follower.steer(goal)
        self._player.wait(lambda: self._commands, "the follower's command")
        self._base.command(self._now, decode_twist(self._commands.pop()))
        return has_arrived

    def _drive_on(self) -> None:
        records: list[Record] = []
        for _ in range(round(PERIOD / _TICK)):
            self._now += _TICK
            self.path.append(self._base.pose(self._now))
            records += self._office.sense(self._now, *self.path[-2:])
        self._player.stream(records, self._speed)
        if not self._poses:
            self.searched = len(self.path) - 1
        frames, heard = ["base_link", *(["odom"] if self._poses else [])], self._follower.heard
        self._player.wait(
            lambda: all(heard.get(frame, 0.0) > self._now - _TICK / 2 for frame in frames),
            "the transforms",
        )
