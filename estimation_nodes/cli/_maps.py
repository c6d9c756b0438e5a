"""What the commands that make maps share."""

from collections.abc import Iterable

from estimation_nodes.cli._output import Output
from estimation_nodes.field._contrast import contrast, evenness_warning
from estimation_nodes.field._map import FieldMap, Survey, save_survey
from estimation_nodes.slam._map_builder import MapCutShort


def surveys_in(results: Iterable[object]) -> list[Survey]:
    maps = (result for result in results if isinstance(result, FieldMap | MapCutShort))
    return [item.survey if isinstance(item, MapCutShort) else item._survey for item in maps]


def save_maps(surveys: list[Survey], output: Output) -> Survey:
    """If the input restarted there are several; the fullest becomes map.npz and is returned."""
    fullest = max(surveys, key=lambda survey: len(survey.positions))
    save_survey(fullest, output.folder / "map.npz")
    if len(surveys) > 1:
        for number, survey in enumerate(surveys, 1):
            save_survey(survey, output.folder / f"map.part{number}.npz")
        text = f"The {len(surveys)} maps are saved as map.partN.npz; map.npz is the fullest."
        output.notices.inform("parts", text)
    if warning := evenness_warning(fullest):
        output.notices.warn("even_field", warning)
    return fullest


def map_figures(survey: Survey) -> dict[str, object]:
    model = survey.model
    return {
        "map_readings": len(survey.positions),
        "field_change_per_metre_uT": contrast(survey),
        "length_scales_m": model.lengths,
        "field_roughness_uT": [variance**0.5 for variance in model.variances],
        "reading_noise_uT": model.noise_variance**0.5,
        "pass_noise_uT": model.pass_variance**0.5,
    }
