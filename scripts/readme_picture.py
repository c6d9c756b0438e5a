"""Draw docs/demo.png from what `scripts/demo` left in out/demo."""

from pathlib import Path

from estimation_nodes.field import floor_heights, load_map, rasterize
from estimation_nodes.report import draw_path, panels
from estimation_nodes.report._colours import ORANGE
from estimation_nodes.report._plots import draw_grid
from estimation_nodes.simulation import Office


def main() -> None:
    gp_map = load_map(Path("out/demo/map.npz"))
    raster = rasterize(gp_map, floor_heights(gp_map)[0], 0.05)
    figure, (before, after) = panels("Wheel odometry", "fluxnav: path and magnetic map", height=3.6)
    draw_path(before, Office(seed=1).survey.odometry, ORANGE, "")
    draw_grid(after, raster, raster.strength, "viridis")
    draw_path(after, gp_map.positions, "white", "")
    figure.savefig("docs/demo.png", dpi=90)


if __name__ == "__main__":
    main()
