"""Self-contained HTML reports.

A command gathers what it will show, and a `render_` function draws that on a `Page`. Start at
`_page`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._array_calibration import render_array_calibration
    from ._calibration import render_calibration
    from ._localization import render_localization
    from ._magnets import MagnetReport, render_magnets
    from ._navigation import render_navigation
    from ._page import Page, label, shown
    from ._pixels import prediction_figures, render_image_predictions, render_swing_ups
    from ._plots import BLUE, draw_path, map_figure, panels
    from ._predictions import (
        FILTERED_COLUMNS,
        FLOW_COLUMNS,
        PATH_COLUMNS,
        PredictionReport,
        render_predictions,
    )
    from ._slam import SlamReport, render_merge, render_slam
    from ._sources import render_sources
    from ._tracks import TRACK_COLUMNS, TrackReport, render_tracks
    from ._traffic import TrafficReport, render_traffic
else:
    __getattr__ = lazy_exports(__name__)
