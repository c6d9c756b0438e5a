"""The node executables."""

import sys
from importlib import import_module

from estimation_nodes.core import import_advice, use_one_blas_thread


def magnetic_slam() -> int:
    return start("estimation_nodes.ros._slam_node", "SlamNode")


def magnetic_localizer() -> int:
    return start("estimation_nodes.ros._localizer_node", "LocalizerNode")


def target_tracker() -> int:
    return start("estimation_nodes.ros._tracker_node", "TrackerNode")


def magnet_tracker() -> int:
    return start("estimation_nodes.ros._magnet_node", "MagnetNode")


def traffic_monitor() -> int:
    return start("estimation_nodes.ros._traffic_node", "TrafficNode")


def discretization_server() -> int:
    return start("estimation_nodes.ros._discretization_node", "DiscretizationNode")


def motion_predictor() -> int:
    return start("estimation_nodes.ros._predictor_node", "PredictorNode")


def pixel_controller() -> int:
    return start("estimation_nodes.ros._pixel_node", "PixelNode")


def simulated_pendulum() -> int:
    return start("estimation_nodes.ros._pendulum_node", "PendulumNode")


def estimator() -> int:
    return start("estimation_nodes.ros._plugin_node", "PluginNode")


def start(module: str, node: str) -> int:
    use_one_blas_thread()
    try:
        from estimation_nodes.ros._spin import run

        return run(getattr(import_module(module), node))
    except (ImportError, ValueError) as error:
        if not (advice := import_advice(error)) and isinstance(error, ValueError):
            raise
        unsourced = f"{error}. Source ROS 2 and the workspace in which fluxnav was built."
        print(advice or unsourced, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 0
