"""What the commands that make maps share."""

from collections.abc import Iterable

from estimation_nodes.cli._output import Output
from estimation_nodes.field import FieldMap, GpMap, contrast, evenness_warning, save_map
from estimation_nodes.scans import write_map_server
from estimation_nodes.slam import MapCutShort


def maps_in(results: Iterable[object]) -> list[GpMap]:
    maps = (result for result in results if isinstance(result, FieldMap | MapCutShort))
    return [item.gp_map if isinstance(item, MapCutShort) else item._gp_map for item in maps]


def save_continued(gp_maps: list[GpMap], output: Output) -> GpMap:
    """The last is the saved map, continued; the others are from where the robot was not in it."""
    *apart, continued = gp_maps
    save_map(continued, output.folder / "map.npz")
    for number, gp_map in enumerate(apart, 1):
        save_map(gp_map, output.folder / f"map.apart{number}.npz")
        text = "What could not be placed in the saved map is kept as map.apartN.npz."
        output.notices.inform("apart", text)
    return continued


def save_maps(gp_maps: list[GpMap], output: Output) -> GpMap:
    """If the input restarted there are several; the fullest becomes map.npz and is returned."""
    fullest = max(gp_maps, key=lambda gp_map: len(gp_map.positions))
    save_map(fullest, output.folder / "map.npz")
    if len(gp_maps) > 1:
        for number, gp_map in enumerate(gp_maps, 1):
            save_map(gp_map, output.folder / f"map.part{number}.npz")
        text = f"The {len(gp_maps)} maps are saved as map.partN.npz; map.npz is the fullest."
        output.notices.inform("parts", text)
    if warning := evenness_warning(fullest):
        output.notices.warn("even_field", warning)
    return fullest


def save_occupancy(gp_map: GpMap, output: Output) -> None:
    if gp_map.occupancy:
        write_map_server(gp_map.occupancy.grid(), output.folder / "occupancy.yaml")


def map_figures(gp_map: GpMap) -> dict[str, object]:
    model = gp_map.model
    return {
        "map_readings": len(gp_map.positions),
        "field_change_per_metre_uT": contrast(gp_map),
        "length_scales_m": model.lengths,
        "field_roughness_uT": [variance**0.5 for variance in model.variances],
        "reading_noise_uT": model.noise_variance**0.5,
        "pass_noise_uT": model.pass_variance**0.5,
    }
