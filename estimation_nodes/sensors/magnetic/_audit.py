"""Judge a map of the field by the places where the path meets itself."""

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Finding, Verdict
from estimation_nodes.field import GpMap

_SAME_SPOT, _OTHER_PASS = 0.08, 4.0  # m apart, and m of path between
_BLOCK = 12  # crossings that are judged together
_MISMATCH, _GROSS = 0.3, 0.5  # of the vertical field's spread
_DOUBTFUL_SHARE, _BAD_SHARE = 0.1, 0.5  # of the blocks
_RECENT = 10.0  # m of path


def contradictions(gp_map: GpMap, loaded: int, pass_noise: float) -> list[Finding]:
    """The vertical field needs no heading, so two visits to one spot must agree on it."""
    along, vertical = gp_map.travelled, gp_map.readings[:, 2]
    pairs = cKDTree(gp_map.positions).query_pairs(_SAME_SPOT, output_type="ndarray")
    pairs = pairs[(np.ptp(along[pairs], axis=1) > _OTHER_PASS) & (pairs[:, 1] >= loaded)]
    pairs = pairs[np.unique(pairs[:, 1], return_index=True)[1]]
    blocks = pairs[len(pairs) % _BLOCK :].reshape(-1, _BLOCK, 2)
    if not len(blocks):
        return []
    gaps = np.median(np.ptp(vertical[blocks], axis=2), axis=1)
    spread = np.maximum(vertical[blocks].std((1, 2)), vertical.std())
    noise = np.sqrt(gp_map.model.noise_variance + pass_noise**2)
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
