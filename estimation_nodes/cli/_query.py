"""`fluxnav query`."""

import sys
from argparse import Namespace

import numpy as np

from estimation_nodes.core import MICROTESLA, FluxnavError, Notices
from estimation_nodes.maps import FieldMap, load_map
from estimation_nodes.recordings import Table, X, Y, Z


def run(options: Namespace) -> None:
    saved = load_map(options.map)
    notices = Notices()
    table = Table(options.points, (X, Y), notices, optional=(Z,), header_is_optional=True)
    points = table.read()
    if not table.has(Z):
        if not saved.is_planar:
            raise FluxnavError(f"{options.points} needs a column z, because the map is 3D")
        points[:, 2] = 0.0
    if len(bad := np.flatnonzero(~(np.abs(points) < 1e9).all(1))):
        raise FluxnavError(
            f"{options.points}: point {bad[0] + 1} has an empty or impossible coordinate"
        )
    for notice in notices:
        print(f"{'warning' if notice.is_warning else 'note'}: {notice}", file=sys.stderr)
    field, deviation = FieldMap(saved).predict(points)
    np.savetxt(
        sys.stdout,
        np.hstack([points, field / MICROTESLA, deviation / MICROTESLA]),
        fmt=["%.12g"] * 3 + ["%.4f"] * 6,
        delimiter=",",
        header="x,y,z,mx_uT,my_uT,mz_uT,sx_uT,sy_uT,sz_uT",
        comments="",
    )
