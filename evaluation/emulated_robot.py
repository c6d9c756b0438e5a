"""The nodes that `robot.launch.py emulate:=true` starts, without `ros2 launch`."""

import subprocess
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import yaml

from estimation_nodes.core import FluxnavError, write_text
from estimation_nodes.demo._graph import start_node, stop_node
from sensor_drivers.robot import DRIVERS, Robot, plan_live

CONFIG = Path(__file__).parent.parent / "config"


def laser_robot_file(folder: Path) -> Path:
    """config/robot.yaml, with a SLAM that uses the laser too and saves into `folder`."""
    robot = yaml.safe_load((CONFIG / "robot.yaml").read_text())
    robot["/**/magnetic_slam"]["ros__parameters"] |= {"map_directory": str(folder)}
    write_text(folder / "robot.yaml", yaml.safe_dump(robot))
    return folder / "robot.yaml"


@contextmanager
def emulated_robot(file: Path, log: Path) -> Iterator[Mapping[str, subprocess.Popen[bytes]]]:
    """The processes by node name. The drivers start once their ports exist, beside `log`."""
    ports = log.with_name("ports")
    nodes: dict[str, subprocess.Popen[bytes]] = {}
    plan = plan_live(Robot(file), ports)
    with log.open("ab") as output:
        try:
            for node in sorted(plan.nodes, key=lambda node: node.executable in DRIVERS):
                while node.executable in DRIVERS and not (ports / node.name).exists():
                    if nodes["device_emulator"].poll() is not None:
                        raise FluxnavError(log.read_text())
                    time.sleep(0.2)
                nodes[node.name] = start_node(
                    node.executable, node.given, "-r", f"__node:={node.name}", log=output
                )
            yield nodes
        finally:
            for process in reversed(nodes.values()):
                stop_node(process)
