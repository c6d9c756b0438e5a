"""What the commands that make maps share."""

from collections.abc import Iterable

from estimation_nodes.cli._output import Output
from estimation_nodes.field import Raster, contrast, evenness_warning, floor_heights, rasterize
from estimation_nodes.maps import FieldMap, Map, save_map
from estimation_nodes.scans import write_map_server
from estimation_nodes.slam import MapCutShort


def maps_in(results: Iterable[object]) -> list[Map]:
    maps = (result for result in results if isinstance(result, FieldMap | MapCutShort))
    return [item.saved if isinstance(item, MapCutShort) else item._map for item in maps]


def save_continued(maps: list[Map], output: Output) -> Map:
    """The last is the saved map, continued; the others are from where the robot was not in it."""
    *apart, continued = maps
    save_map(continued, output.folder / "map.npz")
    for number, saved in enumerate(apart, 1):
        save_map(saved, output.folder / f"map.apart{number}.npz")
        text = "What could not be placed in the saved map is kept as map.apartN.npz."
        output.notices.inform("apart", text)
    return continued


def save_maps(maps: list[Map], output: Output) -> Map:
    """If the input restarted there are several; the fullest becomes map.npz and is returned."""
    fullest = max(maps, key=lambda saved: len(saved.places))
    save_map(fullest, output.folder / "map.npz")
    if len(maps) > 1:
        for number, saved in enumerate(maps, 1):
            save_map(saved, output.folder / f"map.part{number}.npz")
        text = f"The {len(maps)} maps are saved as map.partN.npz; map.npz is the fullest."
        output.notices.inform("parts", text)
    if fullest.gp_map and (warning := evenness_warning(fullest.gp_map)):
        output.notices.warn("even_field", warning)
    return fullest


def save_occupancy(saved: Map, output: Output) -> None:
    if saved.occupancy:
        write_map_server(saved.occupancy.grid(), output.folder / "occupancy.yaml")


def raster_of(saved: Map, resolution: float) -> Raster | None:
    gp_map = saved.gp_map
    return rasterize(gp_map, floor_heights(gp_map)[0], resolution) if gp_map else None


def map_figures(saved: Map) -> dict[str, object]:
    if not (gp_map := saved.gp_map):
        return {"layers": list(saved.layers)}
    model = gp_map.model
    return {
        "layers": list(saved.layers),
        "map_readings": len(gp_map.positions),
        "field_change_per_metre_uT": contrast(gp_map),
        "length_scales_m": model.lengths,
        "field_roughness_uT": [variance**0.5 for variance in model.variances],
        "reading_noise_uT": model.noise_variance**0.5,
        "pass_noise_uT": model.pass_variance**0.5,
    }
