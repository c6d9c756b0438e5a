"""The order of every report: verdict, one picture, figures, the rest, and internals last."""

from collections.abc import Callable, Mapping, Sequence

from estimation_nodes.core import Assessment
from estimation_nodes.report._figures import internal_figures, label, nested_table
from estimation_nodes.report._page import Page
from estimation_nodes.report._results import result_sentence

_CHECKS = "checks"  # drawn as the picture
_SHOWN_OTHERWISE = (_CHECKS, "calibration")


def lay_out(
    page: Page,
    render: Callable[[Page], None],
    assessment: Assessment | None,
    *,
    figures: Mapping[str, object],
    warnings: Sequence[str],
    notes: Sequence[str],
    parameters: Mapping[str, object],
) -> None:
    """The first picture that `render` draws goes to the top."""
    result = result_sentence(figures)
    caution = f"Mind the warning{'s' * (len(warnings) > 1)} below." if warnings else ""
    if assessment:
        page.assessment(assessment, f"{result} {caution}".strip())
    elif result or caution:
        page.result(result, caution)
    page.reserve_picture()
    nested = {key: value for key, value in figures.items() if isinstance(value, Mapping)}
    if checks := nested.get(_CHECKS):
        page.tiles(checks)
    for warning in warnings:
        page.warning(warning)
    page.figures(figures)
    for key, rows in nested.items():
        if rows and key not in _SHOWN_OTHERWISE:
            page.heading(label(key))
            page.table(*nested_table(rows))
    render(page)
    if notes:
        page.heading("Notes")
    for note in notes:
        page.text(note)

    page.heading("Internals")
    if internals := internal_figures(figures):
        page.table(internals)
    # Settings are given exactly, as they may be copied.
    page.table(((name, str(value)) for name, value in parameters.items()), folded="Parameters")
