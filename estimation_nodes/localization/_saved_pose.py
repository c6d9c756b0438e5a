"""The robot's last pose in a map, kept in a small file from one run to the next."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from estimation_nodes.core import (
    Array,
    FluxnavError,
    entries,
    read_yaml,
    require_version,
    triple,
    within,
    wrap,
    write_text,
)
from estimation_nodes.localization._parameters import LocalizerParameters
from estimation_nodes.maps import Map

_FORMAT = "fluxnav saved pose"
_VERSION = 1


@dataclass(frozen=True)
class PoseFile:
    path: Path
    map_id: str  # tells this map and floor from any other that has had the same name

    @classmethod
    def of(cls, parameters: LocalizerParameters, saved: Map, robot: str) -> "PoseFile":
        """`robot` is a namespace; robots that share a computer and a map keep a file each."""
        parts = [Path(parameters.map_file_name).stem, *filter(None, robot.split("/")), "pose.yaml"]
        places = saved.gp_map.positions if saved.gp_map else saved.places
        digest = hashlib.sha256(np.asarray(places, "<f8").tobytes()).hexdigest()
        folder = Path(parameters.pose_directory).expanduser()
        return cls(folder / ".".join(parts), f"{digest[:16]}/{max(parameters.floor, 0)}")

    def save(self, pose: Array) -> None:
        rounded = np.append(pose[:2], wrap(pose[2])).round(4).tolist()
        content = {"format": _FORMAT, "version": _VERSION, "map": self.map_id, "pose": rounded}
        text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None)
        write_text(self.path, f"# The pose is x and y in metres, and yaw in radians.\n{text}")

    def load(self) -> Array | None:
        """None if there is no file, or if its pose lies in another map."""
        if not self.path.exists():
            return None
        content = read_yaml(self.path)
        if content.get("format") != _FORMAT:
            raise FluxnavError(f"{self.path} is not a pose that the localizer saved")
        with within(self.path):
            require_version(content.get("version"), _VERSION)
            content = entries(content, ("map", "pose"), ("format", "version"))
            pose = triple(content["pose"], "'pose'")
        return pose if content["map"] == self.map_id else None
