"""`fluxnav map`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from estimation_nodes.cli._maps import map_figures, save_maps, surveys_in
from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.core._notices import Notices
from estimation_nodes.core._units import MICROTESLA, TESLA_PER
from estimation_nodes.field._map import Survey
from estimation_nodes.field._mapping import make_survey, thin
from estimation_nodes.field._raster import floor_heights, rasterize
from estimation_nodes.field._sources import magnetization
from estimation_nodes.inputs._readings import unit_of
from estimation_nodes.recordings._columns import FIELD, YAW, X, Y, Z
from estimation_nodes.recordings._open import is_bag
from estimation_nodes.recordings._results import write_table
from estimation_nodes.recordings._table import Table
from estimation_nodes.report._page import Page
from estimation_nodes.report._plots import map_figure
from estimation_nodes.report._sources import tell_sources
from estimation_nodes.slam._parameters import SlamParameters


def run(options: Namespace) -> None:
    output = Output("Magnetic map", options.input, options.out)
    replay = Replay(options, output, "magnetic_mapper", "magnetic_slam", {"mode": "mapping"})
    parameters = replay.estimator.parameters
    table = _world_frame_table(options.input, output.notices)
    surveys = [_from_table(table, parameters, output.notices)] if table else surveys_in(replay)
    if not surveys:
        raise replay.nothing_came()
    survey = save_maps(surveys, output)
    heights = floor_heights(survey)
    rasters = [rasterize(survey, height, parameters.resolution) for height in heights]
    if options.bag:
        from estimation_nodes.cli._bag_output import write_results_bag

        write_results_bag(options.out, replay.poses, (survey.frame, ""), raster=rasters[0])
    figures = {"planar": survey.planar, "floor_heights_m": heights, **map_figures(survey)}
    if options.sources:
        voxels, moments, fitted = magnetization(survey)
        header = "x,y,z,Mx_A_per_m,My_A_per_m,Mz_A_per_m"
        write_table(options.out / "sources.csv", header, np.hstack([voxels, moments]))
        figures["source_length_scale_m"] = fitted.length

    def tell(page: Page) -> None:
        for number, raster in enumerate(rasters):
            page.heading(f"Floor {number}, at z = {raster.origin[2]:.2f} m")
            page.picture(
                map_figure(raster), "Uncertainty is one standard deviation of the mapped field."
            )
        if options.sources:
            tell_sources(page, survey.positions, voxels, moments)

    output.conclude(figures, parameters, tell)
    replay.end()


def _world_frame_table(path: Path, notices: Notices) -> Table | None:
    """A table with a heading holds body-frame readings, and is replayed like a bag."""
    if is_bag(path):
        return None
    table = Table(path, (X, Y, *FIELD), notices, optional=(Z, YAW))
    return None if table.has(YAW) else table


def _from_table(table: Table, parameters: SlamParameters, notices: Notices) -> Survey:
    if parameters.calibration_file or parameters.map_file_name:
        raise FluxnavError("calibration_file and map_file_name do not apply to a world-frame table")
    rows = table.read()
    positions = rows[:, [0, 1, 5]] if table.has(Z) else np.pad(rows[:, :2], ((0, 0), (0, 1)))
    readings = rows[:, 2:5]
    usable = (np.abs(positions) < 1e9).all(1) & (np.abs(readings) < 1e30).all(1) & readings.any(1)
    if not usable.any():
        raise FluxnavError("the table has no row with both a position and a field")
    if not usable.all():
        notices.warn(
            "incomplete", f"Left out {np.sum(~usable)} rows that lack a position or a field."
        )
    unit = unit_of(readings[usable], table.field_unit, parameters, notices)
    scale = parameters.field_scale * TESLA_PER[unit] / MICROTESLA
    return make_survey(*thin(positions[usable], scale * readings[usable]), parameters.map_frame)
