from dataclasses import replace

import numpy as np
import pytest
from helpers import FORMATS

from estimation_nodes import FluxnavError
from estimation_nodes.localization import LocalizerParameters, PoseFile
from estimation_nodes.maps import Map, load_map

MAP = load_map(FORMATS / "map_v1.npz")


def pose_file(folder, robot="/", gp_map=MAP, **more):
    given = LocalizerParameters(map_file_name="maps/hall.npz", pose_directory=str(folder), **more)
    return PoseFile.of(given, gp_map, robot)


def test_the_first_format_still_opens(tmp_path):
    sample = replace(pose_file(tmp_path), path=FORMATS / "pose_v1.yaml")
    assert sample.load().tolist() == [1.25, -0.5, 3.0]


def test_a_pose_belongs_to_one_robot_map_and_floor(tmp_path):
    pose_file(tmp_path, "/fleet/r1").save(np.array([500_000.25, 2, 0.5 + 4 * np.pi]))
    assert [path.name for path in tmp_path.iterdir()] == ["hall.fleet.r1.pose.yaml"]
    assert pose_file(tmp_path, "/fleet/r1").load().tolist() == [500_000.25, 2, 0.5]
    assert pose_file(tmp_path, "/fleet/r2").load() is None
    assert pose_file(tmp_path, "/fleet/r1", floor=1).load() is None
    remade = Map.of_field(replace(MAP.gp_map, positions=MAP.gp_map.positions + 0.01), "map")
    assert pose_file(tmp_path, "/fleet/r1", remade).load() is None


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("version: 1", "version: 2", "upgrade fluxnav"),
        ("1.25", "1,25", "three numbers"),
        ("3.0", ".nan", "three numbers"),
        ("saved pose", "map", "not a pose"),
        ("map: ", "# ", "'map' is missing"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(tmp_path, old, new, said):
    file = pose_file(tmp_path)
    file.path.write_text((FORMATS / "pose_v1.yaml").read_text().replace(old, new))
    with pytest.raises(FluxnavError, match=f"hall.pose.yaml.*{said}"):
        file.load()
