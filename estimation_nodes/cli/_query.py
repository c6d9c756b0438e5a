"""`fluxnav query`."""

import sys
from argparse import Namespace

import numpy as np

from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.core._notices import Notices
from estimation_nodes.core._units import MICROTESLA
from estimation_nodes.field._map import FieldMap, load_survey
from estimation_nodes.recordings._columns import X, Y, Z
from estimation_nodes.recordings._table import Table


def run(options: Namespace) -> None:
    survey = load_survey(options.map)
    notices = Notices(lambda notice: print(f"warning: {notice.text}", file=sys.stderr))
    table = Table(options.points, (X, Y), notices, optional=(Z,), header_is_optional=True)
    points = table.read()
    if not table.has(Z):
        if not survey.planar:
            raise FluxnavError(f"{options.points} needs a column z, because the map is 3D")
        points[:, 2] = 0.0
    if len(bad := np.flatnonzero(~(np.abs(points) < 1e9).all(1))):
        raise FluxnavError(
            f"{options.points}: point {bad[0] + 1} has an empty or impossible coordinate"
        )
    field, deviation = FieldMap(survey).predict(points)
    np.savetxt(
        sys.stdout,
        np.hstack([points, field / MICROTESLA, deviation / MICROTESLA]),
        fmt=["%.12g"] * 3 + ["%.4f"] * 6,
        delimiter=",",
        header="x,y,z,mx_uT,my_uT,mz_uT,sx_uT,sy_uT,sz_uT",
        comments="",
    )
