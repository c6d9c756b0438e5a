"""Self-contained HTML reports.

A command gathers what it will show, a `render_` function draws that on a `Page`, and `lay_out` puts
the verdict before it and the internals after it. Drives and tracks are drawn on a `Plan`, as SVG
that scripts make a player of; other plots come from matplotlib. Start at `_layout`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._array_calibration import render_array_calibration
    from ._calibration import render_calibration
    from ._colours import BLUE
    from ._figures import main_figures
    from ._layout import lay_out
    from ._localization import render_localization
    from ._magnets import MagnetReport, render_magnets
    from ._navigation import render_navigation
    from ._page import Page
    from ._pixels import prediction_figures, render_image_predictions, render_swing_ups
    from ._plots import draw_path, map_figure, panels
    from ._predictions import (
        FILTERED_COLUMNS,
        FLOW_COLUMNS,
        PATH_COLUMNS,
        PredictionReport,
        render_predictions,
    )
    from ._results import result_sentence
    from ._slam import SlamReport, render_merge, render_slam
    from ._sources import render_sources
    from ._track_log import TRACK_COLUMNS, TrackReport
    from ._tracks import render_tracks
    from ._traffic import TrafficReport, render_traffic
else:
    __getattr__ = lazy_exports(__name__)
