"""`fluxnav map`."""

from argparse import Namespace

import numpy as np

from estimation_nodes.cli._maps import map_figures, save_maps
from estimation_nodes.cli._output import Output
from estimation_nodes.cli._surveys import Surveys
from estimation_nodes.field import floor_heights, magnetization, rasterize
from estimation_nodes.recordings import write_table
from estimation_nodes.report import Page, map_figure, render_sources


def run(options: Namespace) -> None:
    inputs = [options.input, *options.further]
    output = Output("Magnetic map", ", ".join(map(str, inputs)), options.out)
    surveys = Surveys(options, output)
    if options.sources:
        output.require_room("sources.csv")
    parameters = surveys.parameters
    result = save_maps(surveys.maps(inputs), output)
    gp_map = result.gp_map
    assert gp_map
    heights = floor_heights(gp_map)
    rasters = [rasterize(gp_map, height, parameters.resolution) for height in heights]
    if options.bag:
        from estimation_nodes.cli._bag_output import write_results_bag

        write_results_bag(options.out, surveys.replay.poses, (result.frame, ""), raster=rasters[0])
    figures = {"planar": gp_map.planar, "floor_heights_m": heights, **map_figures(result)}
    if surveys.biases:
        figures |= {"recordings": len(surveys.biases), "biases_uT": surveys.biases}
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
    surveys.replay.end()
