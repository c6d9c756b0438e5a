"""Bags and tables in, result files out.

`open_recording` streams the records that an estimator wants from whatever the user names. Start at
`_open`. Every table goes through `_table`: `_sheet` makes plain lines of the file, and `_layout`
finds the wanted `_columns` in them.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._array_table import ArrayTable
    from ._bag_writer import write_bag
    from ._columns import BARE_FIELD, FIELD, QUATERNION, RECORDING, YAW, X, Y, Z
    from ._drive_table import drives_in
    from ._model_file import VERSION, read_model
    from ._open import Recording, array_or_lone, is_bag, open_recording
    from ._results import write_summary, write_table, write_trajectory
    from ._roadside_table import RoadsideTable
    from ._table import Table
else:
    __getattr__ = lazy_exports(__name__)
