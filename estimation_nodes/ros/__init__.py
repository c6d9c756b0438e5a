"""The live host: ROS 2 nodes and their launch descriptions.

`HostNode` gives checked parameters and diagnostics, and `EstimatorNode` feeds an estimator from
topics. Start at `_host`, then `_node`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._conversion import message_class, to_ros
    from ._host import LATCHED, RELIABLE, SENSOR, STATIC, HostNode
    from ._launch import describe, existing, is_true
    from ._main import start
    from ._spin import make_executor, run
else:
    __getattr__ = lazy_exports(__name__)
