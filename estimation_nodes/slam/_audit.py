"""Judge a map without truth: by its uncertainty, its crossings and what it asks of odometry."""

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, Finding, Verdict
from estimation_nodes.field import GpMap, evenness_warning
from estimation_nodes.slam import _calibration
from estimation_nodes.slam._frames import CHAIN
from estimation_nodes.slam._graph import Graph, relative_error

_SHORTEST = 5.0  # m of path
_UNCERTAIN = 0.15  # m; errors reach twice the filter's own figure
_SAME_SPOT, _OTHER_PASS = 0.08, 4.0  # m apart, and m of path between
_BLOCK = 12  # crossings that are judged together
_MISMATCH, _GROSS = 0.3, 0.5  # of the vertical field's spread; right maps have 0.03 to 0.1
_DOUBTFUL_SHARE, _BAD_SHARE = 0.1, 0.5  # of the blocks
_RECENT = 10.0  # m of path
_STRETCH = 25  # steps
_SEEN = 0.05  # m or rad
_STRAINED = 5.0  # standard deviations over a stretch
_TOLERATED_SLIP = 0.005  # of the distance driven
_NOTABLE_SLIP = 0.3  # m or rad
_NOTABLE_SCALE = 0.025


def audit(graph: Graph, deviation: float) -> list[Finding]:
    """`deviation` is the filter's figure for the error of the map's shape."""
    distance = float(np.ptp(graph.frames["travelled"][graph.loaded :]))
    if distance < _SHORTEST and not graph.loaded:
        text = f"{distance:.1f} m of path are too few to check the map. Drive on, with some turns."
        return [Finding("unchecked", text, Verdict.DOUBTFUL)]
    gp_map = graph.trail(np.zeros(3))
    found = [*contradictions(graph, gp_map), *_slips(graph, distance)]
    if evenness := evenness_warning(gp_map):
        found.append(Finding("even_field", evenness, Verdict.DOUBTFUL, ongoing=True))
    if deviation > _UNCERTAIN:
        text = (
            f"The map's shape is uncertain by about {deviation:.2f} m, since parts of the path "
            "rest on odometry. Drive over the same ground again, and cross between its parts."
        )
        found.append(Finding("unchecked", text, Verdict.DOUBTFUL))
    return found


def contradictions(graph: Graph, gp_map: GpMap) -> list[Finding]:
    """The vertical field needs no heading, so two visits to one spot must agree on it."""
    along, vertical = gp_map.travelled, gp_map.readings[:, 2]
    pairs = cKDTree(gp_map.positions).query_pairs(_SAME_SPOT, output_type="ndarray")
    pairs = pairs[(np.ptp(along[pairs], axis=1) > _OTHER_PASS) & (pairs[:, 1] >= graph.loaded)]
    pairs = pairs[np.unique(pairs[:, 1], return_index=True)[1]]
    blocks = pairs[len(pairs) % _BLOCK :].reshape(-1, _BLOCK, 2)
    if not len(blocks):
        return []
    gaps = np.median(np.ptp(vertical[blocks], axis=2), axis=1)
    spread = np.maximum(vertical[blocks].std((1, 2)), vertical.std())
    noise = np.sqrt(graph.model.noise_variance + graph.priors.pass_noise**2)
    disagrees = gaps > _MISMATCH * spread + noise
    share = float(disagrees.mean())
    ongoing = bool(disagrees[-2:].all() and along[blocks[-1, -1, 1]] > along[-1] - _RECENT)
    if share <= _DOUBTFUL_SHARE and not ongoing:
        return []
    text = (
        f"At {share:.0%} of the places where the path meets itself, the readings disagree, so "
        "passes may be misplaced. Run `fluxnav check` on a recording, and look for steel that "
        "moves, on the robot or near it."
    )
    is_gross = np.mean(gaps > _GROSS * spread + noise) > _BAD_SHARE and len(blocks) > 2
    verdict = Verdict.BAD if is_gross else Verdict.DOUBTFUL
    return [Finding("inconsistent_map", text, verdict, ongoing)]


def _slips(graph: Graph, distance: float) -> list[Finding]:
    """Where exactly a wheel slipped is never well known, so a slip may leave a bend."""
    first = graph.loaded + 1
    frames = graph.frames[first:]
    steps, _ = _calibration.keyframe_steps(frames, graph.calibration)
    pairs = np.arange(first - 1, len(graph.frames) - 1)[:, None] + np.arange(2)
    # Where a scan has measured the whole step, a slip leaves no bend.
    links, is_unseen = frames["links"][:, CHAIN], np.ones(len(frames), bool)
    roots = links["root"][links["back"] > 0]
    is_unseen[links["back"] > 0] = np.linalg.svd(roots, compute_uv=False)[:, -1] < 1 / _SEEN
    error = relative_error(graph.poses, pairs, steps)[0]
    errors = _over_stretches(error * is_unseen[:, None])
    variances = _over_stretches(frames["step_variance"] - frames["slack"])
    strained = errors[(errors**2 / variances).sum(1) > _STRAINED**2]
    slipped = float(np.linalg.norm(strained, axis=1).sum()) / _STRETCH
    if slipped <= _TOLERATED_SLIP * distance:
        return _measured_slips(error[frames["slip_variance"].any(1)])
    text = (
        f"The field overruled the odometry by about {slipped:.1f} m or rad, far beyond its noise, "
        "and the map may be bent there. Look for wheels that slip or a robot that is pushed."
    )
    return [Finding("wheel_slip", text, Verdict.DOUBTFUL)]


def _measured_slips(errors: Array) -> list[Finding]:
    """From the errors of the steps that an array measured in the wheels' stead."""
    metres, turn = float(np.hypot(*errors[:, :2].T).sum()), float(np.abs(errors[:, 2]).sum())
    if metres + turn < _NOTABLE_SLIP:
        return []
    text = (
        f"The wheels slipped by about {metres:.1f} m and {np.degrees(turn):.0f} degrees in all; "
        "the array measured the motion instead. Look for worn wheels or a robot that is pushed."
    )
    return [Finding("wheel_slip", text)]


def wrong_scale(correction: float, deviation: float) -> list[Finding]:
    if abs(correction) < max(_NOTABLE_SCALE, 4 * deviation):
        return []
    text = (
        f"The array shows that true distances are {1 + correction:.3f} times the odometry's; this "
        "is corrected. Measure the wheels' diameter again, and the positions of the sensors."
    )
    return [Finding("odometry_scale", text)]


def _over_stretches(values: Array) -> Array:
    sums = np.cumsum(values, axis=0)
    return np.asarray(sums[_STRETCH:] - sums[:-_STRETCH])
