"""The live host: ROS 2 nodes and their launch descriptions.

`HostNode` gives checked parameters and diagnostics, and `EstimatorNode` feeds an estimator from
topics. Start at `_host`, then `_node`; for the launch files, at `_launch`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._conversion import message_class, to_ros
    from ._discovery import stay_on_this_machine
    from ._host import LATCHED, RELIABLE, SENSOR, STATIC, HostNode
    from ._inlet import Inlet
    from ._launch import describe
    from ._launch_actions import bag_action, checked_launch, node_action, rviz_action, verbatim
    from ._launch_arguments import TF_ARGUMENTS, existing, is_true, tf_remappings
    from ._launch_nav2 import describe_nav2
    from ._launch_parameters import check_node, check_topics
    from ._launch_programs import config_file, playable_bag
    from ._main import start
    from ._spin import make_executor, run
else:
    __getattr__ = lazy_exports(__name__)
