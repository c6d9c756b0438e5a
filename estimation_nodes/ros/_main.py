"""The node executables."""

import sys
from importlib import import_module

from estimation_nodes.core._threads import use_one_blas_thread


def magnetic_slam() -> int:
    return _start("_slam_node", "SlamNode")


def magnetic_localizer() -> int:
    return _start("_localizer_node", "LocalizerNode")


def target_tracker() -> int:
    return _start("_tracker_node", "TrackerNode")


def estimator() -> int:
    return _start("_plugin_node", "PluginNode")


def _start(module: str, node: str) -> int:
    use_one_blas_thread()
    try:
        from estimation_nodes.ros._spin import run

        return run(getattr(import_module(f"estimation_nodes.ros.{module}"), node))
    except ImportError as error:
        print(
            f"{error}. Source ROS 2 and the workspace in which fluxnav was built.", file=sys.stderr
        )
        return 1
    except KeyboardInterrupt:
        return 0
