"""The `estimator` node: the live host for estimators from other packages."""

from estimation_nodes.core import FluxnavError
from estimation_nodes.ros._pose_node import PoseNode


class PluginNode(PoseNode):
    def __init__(self) -> None:
        super().__init__("estimator")
        self.broadcast(0.05, 0.2)

    def choose_plugin(self, values: dict[str, object]) -> str:
        if "plugin" not in values:
            raise FluxnavError("set the parameter 'plugin' to a name that `fluxnav plugins` lists")
        return str(values.pop("plugin"))

    def frame_names(self) -> tuple[str, str, str]:
        return (
            getattr(self.settings, "map_frame", "") or "map",
            getattr(self.settings, "odom_frame", "") or "odom",
            getattr(self.settings, "base_frame", "") or "base_link",
        )
