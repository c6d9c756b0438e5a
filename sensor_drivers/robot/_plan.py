"""What `robot.launch.py` and `replay.launch.py` start, given their arguments."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from estimation_nodes.core import (
    FluxnavError,
    Input,
    Notices,
    makes_own_map,
    prefixed,
    prefixed_frames,
    values_of,
)
from estimation_nodes.inputs import Magnetometers
from estimation_nodes.motion import ModelFolder
from estimation_nodes.sensing import sensor_inputs
from sensor_drivers.lasers import LaserDriver
from sensor_drivers.magnetometers import magnetometer_driver
from sensor_drivers.robot._file import (
    DRIVERS,
    EMULATOR,
    EXECUTABLES,
    LASER,
    LOCALIZER,
    MAGNET_TRACKER,
    MAGNETOMETER,
    PREDICTOR,
    SLAM,
    NodeSpec,
    read_robot,
)

_MODES = {"slam": SLAM, "localization": LOCALIZER, "none": ""}
_RESULTS = ("tracks", "magnets", "pose", "amcl_pose")  # which one estimator may take from another
_NAMESPACE = re.compile(r"([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", re.ASCII)
_BAG_DELAY = "5"  # s for the nodes to start before the bag does


@dataclass(frozen=True)
class Robot:
    """The arguments that both launch files take."""

    params_file: Path
    namespace: str = ""
    mode: str = ""
    map_file: str = ""
    resume: bool = False
    frame_prefix: str = ""
    namespaced_tf: bool = False

    @property
    def tf_topics(self) -> list[str]:
        """For moving transforms, for static ones, and for those that a bag plays."""
        folder = Path("/", self.namespace if self.namespaced_tf else "")
        return [str(folder / name) for name in ("tf", "tf_static", "recorded_tf")]


@dataclass
class Plan:
    nodes: list[NodeSpec]
    notes: list[str]
    bag_command: list[str] = field(default_factory=list)
    stale_frames: list[str] = field(default_factory=list)  # whose recorded children are dropped

    def named(self, *executables: str) -> list[NodeSpec]:
        return [node for node in self.nodes if node.executable in executables]

    @property
    def fixed_frame(self) -> str:
        """For rviz, if an estimator has one."""
        frames = [node.parameters.map_frame for node in self.named(SLAM)]
        frames += [node.parameters.global_frame_id for node in self.named(LOCALIZER)]
        frames += [node.parameters.fixed_frame or "odom" for node in self.named("target_tracker")]
        frames += [_array_frame(self, node.parameters) for node in self.named(MAGNET_TRACKER)]
        return frames[0] if frames else ""


def plan_live(robot: Robot, ports: Path | None = None, bag: Path | None = None) -> Plan:
    """With a folder for `ports`, the devices are emulated. With a `bag`, inputs are recorded."""
    plan = _read(robot)
    emulators = plan.named(EMULATOR) or [NodeSpec(EMULATOR, EMULATOR, {})]
    plan.nodes = [node for node in plan.nodes if node.executable != EMULATOR]
    if ports:
        source = str(robot.params_file.absolute())
        plan.nodes = [
            emulators[0].overriding(params_file=source, directory=str(ports)),
            *(
                node.overriding(port=str(ports / node.name)) if node.executable in DRIVERS else node
                for node in _saving_as("emulated", plan.nodes)
            ),
        ]
    _check_drivers(plan, robot)
    _check_arrays(plan, robot)
    _prefix_frames(plan, robot.frame_prefix)
    if bag:
        _check_recording(bag)
        topics = _resolved(robot, [*_outputs(plan), *_inputs(plan), "/diagnostics"])
        # Before Jazzy the topics stand bare, which later distributions deprecate.
        flag = [] if os.environ.get("ROS_DISTRO") in ("humble", "iron") else ["--topics"]
        plan.bag_command = ["ros2", "bag", "record", "--output", str(bag), *flag, *topics]
    return plan


def plan_replay(robot: Robot, bag: Path, rate: float = 1.0) -> Plan:
    plan = _read(robot)
    _prefix_frames(plan, robot.frame_prefix)
    # The bag holds the estimators' transforms of its own day, which would fight with today's.
    plan.stale_frames = list(_broadcast_frames(plan))
    estimators = [node for node in plan.nodes if node.executable not in (*DRIVERS, EMULATOR)]
    plan.nodes = [node.overriding(use_sim_time=True) for node in _saving_as("replay", estimators)]
    if not (topics := _inputs(plan)):
        raise FluxnavError(f"{robot.params_file} starts no estimator that a bag could feed")
    plan.bag_command = ["ros2", "bag", "play", str(bag), "--delay", _BAG_DELAY, "--clock"]
    plan.bag_command += ["--rate", f"{rate:g}", "--topics", *_resolved(robot, topics)]
    if plan.stale_frames:
        moving, _, recorded = robot.tf_topics
        plan.bag_command += ["--remap", f"{moving}:={recorded}"]
    return plan


def _read(robot: Robot) -> Plan:
    if not _NAMESPACE.fullmatch(robot.namespace):
        raise FluxnavError(f"the namespace '{robot.namespace}' must be like robot1 or fleet/robot1")
    nodes, foreign = read_robot(robot.params_file, robot.namespace, notices := Notices())
    plan = Plan(nodes, [*map(_note, foreign), *(notice.text for notice in notices)])
    present = [mode for mode, executable in _MODES.items() if plan.named(executable)]
    mode = robot.mode or ("localization" if robot.map_file else [*present, "none"][0])
    if mode not in _MODES:
        raise FluxnavError(f"mode is '{mode}'; choose from {', '.join(_MODES)}")
    navigators = plan.named(_MODES[mode])
    if not navigators and mode != "none":
        navigators = [NodeSpec(_MODES[mode], _MODES[mode], {})]
    if robot.map_file:
        navigators = [node.overriding(map_file_name=robot.map_file) for node in navigators]
    if robot.resume:
        if mode != "slam":
            raise FluxnavError(f"resume is for mode:=slam, and the mode is {mode}")
        navigators = [node.overriding(resume=True) for node in navigators]
    plan.nodes = [node for node in nodes if node.executable not in _MODES.values()] + navigators
    return plan


def _prefix_frames(plan: Plan, prefix: str) -> None:
    has_own_map = any(makes_own_map(values_of(node.parameters)) for node in plan.named(SLAM))
    plan.nodes = [
        node.overriding(**prefixed_frames(values_of(node.parameters), prefix, has_own_map))
        for node in plan.nodes
    ]


def _check_drivers(plan: Plan, robot: Robot) -> None:
    owners: dict[str, str] = {}
    for node in plan.named(*DRIVERS):
        make = LaserDriver if node.executable == LASER else magnetometer_driver
        try:
            frame = make(node.parameters, Notices()).parameters.frame_id  # this opens nothing
            if owners.setdefault(frame, node.name) != node.name:
                raise FluxnavError(f"{owners[frame]} has the frame '{frame}' too; set frame_id")
        except FluxnavError as error:
            raise FluxnavError(f"{robot.params_file}, {node.name}: {error}") from error


def _check_arrays(plan: Plan, robot: Robot) -> None:
    """Names that differ between a driver and an array file would leave the node without input."""
    drivers = [node.parameters for node in plan.named(MAGNETOMETER)]
    for node in plan.named(SLAM, LOCALIZER):
        if not (given := node.parameters).array_file:
            continue
        names = Magnetometers(given, Notices()).names
        own = (driver for driver in drivers if driver.array_topic == given.array_topic)
        read = {sensor.name for driver in own for sensor in driver.sensor_list()}
        has_lone = any(given.field_topic in driver.field_topics().values() for driver in drivers)
        if read and read.isdisjoint(names) and not has_lone:
            raise FluxnavError(
                f"{robot.params_file}, {node.name}: array_file names {', '.join(names)}, but the "
                f"driver's `sensors` are {', '.join(sorted(read))}"
            )


def _check_recording(bag: Path) -> None:
    if os.path.lexists(bag):
        raise FluxnavError(f"record: {bag} exists already")
    folder = next(parent for parent in bag.absolute().parents if os.path.lexists(parent))
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise FluxnavError(f"record: {bag} cannot be made, as {folder} is no writable folder")


def _note(section: str) -> str:
    close = get_close_matches(section.lower(), EXECUTABLES, n=1, cutoff=0.8)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    return f"Not starting '{section}', which is no fluxnav node.{hint}"


def _saving_as(name: str, nodes: Iterable[NodeSpec]) -> Iterator[NodeSpec]:
    """Keeps a trial from replacing the robot's real map, pose or model of motion."""
    for node in nodes:
        if node.executable == SLAM and node.parameters.map_name:
            yield node.overriding(map_name=name)
        elif node.executable == LOCALIZER and node.parameters.remember_pose:
            yield node.overriding(remember_pose=False)
        elif node.executable == PREDICTOR and (own := node.parameters).model_name:
            learned = ModelFolder(own.model_directory).path(own.model_name)
            start = own.model or (str(learned) if learned.exists() else "")
            yield node.overriding(model=start, model_name=f"{name}_motion")
        else:
            yield node


def _broadcast_frames(plan: Plan) -> Iterator[str]:
    for slam in (node.parameters for node in plan.named(SLAM)):
        if slam.mode == "slam" and slam.transform_publish_period:
            yield slam.map_frame
    for localizer in (node.parameters for node in plan.named(LOCALIZER)):
        if localizer.tf_broadcast and localizer.role != "guard":
            yield localizer.global_frame_id
    for tracker in (node.parameters for node in plan.named(MAGNET_TRACKER)):
        if tracker.tf_broadcast:
            yield _array_frame(plan, tracker)


def _array_frame(plan: Plan, tracker: Any) -> str:
    drivers = (node.parameters for node in plan.named(MAGNETOMETER))
    frames = (driver.frame_id for driver in drivers if driver.array_topic == tracker.array_topic)
    return prefixed(tracker.array_frame or next(frames, "magnet_array"), tracker.frame_prefix)


def _inputs(plan: Plan) -> list[str]:
    return [
        topic
        for node in plan.nodes
        for wanted in _wanted_by(node)
        for topic in wanted._topics(node.parameters)
        if topic.partition("/")[0] not in _RESULTS
    ]


def _wanted_by(node: NodeSpec) -> Sequence[Input]:
    if node.executable in (SLAM, LOCALIZER):
        return sensor_inputs(node.parameters)
    return node.plugin.inputs if node.plugin else ()


def _outputs(plan: Plan) -> Iterator[str]:
    yield from (node.parameters.scan_topic for node in plan.named(LASER))
    for parameters in (node.parameters for node in plan.named(MAGNETOMETER)):
        yield parameters.array_topic
        if len(parameters.sensor_list()) == 1 or not parameters.array_topic:
            yield from parameters.field_topics().values()


def _resolved(robot: Robot, topics: Sequence[str]) -> list[str]:
    names = (str(Path("/", robot.namespace, topic)) for topic in topics if topic)
    return list(dict.fromkeys([*names, *robot.tf_topics[:2]]))
