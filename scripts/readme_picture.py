"""Draw docs/demo.png from what `scripts/demo` left in out/demo."""

from pathlib import Path

from estimation_nodes.field._map import load_survey
from estimation_nodes.field._raster import floor_heights, rasterize
from estimation_nodes.report._plots import ORANGE, draw_grid, draw_path, panels
from estimation_nodes.simulation._robot import simulate
from estimation_nodes.simulation._routes import office_round


def main() -> None:
    survey = load_survey(Path("out/demo/map.npz"))
    raster = rasterize(survey, floor_heights(survey)[0], 0.05)
    figure, (before, after) = panels("Wheel odometry", "fluxnav: path and magnetic map", height=3.6)
    draw_path(before, simulate(office_round(), seed=1).odometry, ORANGE, "")
    draw_grid(after, raster, raster.strength, "viridis")
    draw_path(after, survey.positions, "white", "")
    figure.savefig("docs/demo.png", dpi=90)


if __name__ == "__main__":
    main()
