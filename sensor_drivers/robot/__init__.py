"""A whole robot from one parameter file, without ROS.

`_file` reads which nodes are wanted, and `_plan` connects their topics. Start at `_plan`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._file import DRIVERS, NodeSpec
    from ._plan import Plan, Robot, plan_live, plan_replay
    from ._rig import emulate_robot
else:
    __getattr__ = lazy_exports(__name__)
