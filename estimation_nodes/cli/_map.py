"""`fluxnav map`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from estimation_nodes.cli._maps import map_figures, maps_in, save_maps
from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core import MICROTESLA, TESLA_PER, FluxnavError, Notices
from estimation_nodes.field import GpMap, fit_map, floor_heights, magnetization, rasterize, thin
from estimation_nodes.inputs import unit_of
from estimation_nodes.recordings import FIELD, QUATERNION, YAW, Table, X, Y, Z, is_bag, write_table
from estimation_nodes.report import Page, map_figure, render_sources
from estimation_nodes.slam import SlamParameters


def run(options: Namespace) -> None:
    output = Output("Magnetic map", options.input, options.out)
    replay = Replay(options, output, "magnetic_mapper", "magnetic_slam", {"mode": "mapping"})
    if options.sources:
        output.require_room("sources.csv")
    parameters = replay.estimator.parameters
    table = _world_frame_table(options.input, output.notices)
    gp_maps = [_from_table(table, parameters, output.notices)] if table else maps_in(replay)
    if not gp_maps:
        raise replay.nothing_came()
    gp_map = save_maps(gp_maps, output)
    heights = floor_heights(gp_map)
    rasters = [rasterize(gp_map, height, parameters.resolution) for height in heights]
    if options.bag:
        from estimation_nodes.cli._bag_output import write_results_bag

        write_results_bag(options.out, replay.poses, (gp_map.frame, ""), raster=rasters[0])
    figures = {"planar": gp_map.planar, "floor_heights_m": heights, **map_figures(gp_map)}
    if options.sources:
        voxels, moments, fitted = magnetization(gp_map)
        header = "x,y,z,Mx_A_per_m,My_A_per_m,Mz_A_per_m"
        write_table(options.out / "sources.csv", header, np.hstack([voxels, moments]))
        figures["source_length_scale_m"] = fitted.length

    def render(page: Page) -> None:
        for number, raster in enumerate(rasters):
            page.heading(f"Floor {number}, at z = {raster.origin[2]:.2f} m")
            page.picture(
                map_figure(raster), "Uncertainty is one standard deviation of the mapped field."
            )
        if options.sources:
            render_sources(page, gp_map.positions, voxels, moments)

    output.conclude(figures, parameters, render)
    replay.end()


def _world_frame_table(path: Path, notices: Notices) -> Table | None:
    """A table with a heading holds body-frame readings, and is replayed like a bag."""
    if is_bag(path):
        return None
    table = Table(path, (X, Y, *FIELD), notices, optional=(Z, YAW, QUATERNION[3]))
    if table.has(YAW):
        return None
    if table.has(QUATERNION[3]):
        notices.warn(
            "world_frame",
            "The quaternion is ignored, and the field is taken along the map's axes. "
            "If it is along the robot's, add the heading as a column theta.",
        )
    table.disregard(QUATERNION[3])
    return table


def _from_table(table: Table, parameters: SlamParameters, notices: Notices) -> GpMap:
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
    return fit_map(*thin(positions[usable], scale * readings[usable]), parameters.map_frame)
