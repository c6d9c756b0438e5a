"""Which files in a folder fluxnav wrote, and are still as it left them."""

import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from estimation_nodes.core import FluxnavError, read_yaml, require_version, watching_files, within

MANIFEST = ".fluxnav.json"
BAG = "results"
UNVERIFIED = ""  # in place of a digest
_VERSION = 1
_BLOCK = 1 << 20
REPORTS = ("summary.json", "report.html")
# What each command always writes, by the title of its report.
_RESULTS = {
    "Magnetic SLAM": ("trajectory.tum", "online.tum", "map.npz"),
    "Magnetic localization": ("online.tum",),
    "Merged magnetic map": ("map.npz",),
    "Magnetic map": ("map.npz",),
    "Target tracking": ("tracks.csv",),
    "Magnet tracking": ("poses.csv",),
    "Traffic": ("passes.csv",),
    "Motion prediction": ("model.npz", "filtered.csv", "predictions.csv", "flow.csv"),
    "Learning from pixels": ("model.npz",),
    "Swinging a pendulum up, from pixels": ("model.npz",),
    "Magnetometer calibration": ("calibration.yaml",),
    "Array calibration": (),
    "Robot check": (),
}
_RESULT_TOPIC = re.compile(
    r"/(tf|path|pose|amcl_pose|magnetic_map|magnets|tracks|traffic"
    r"|predictions|predicted_path|filtered_position|flow)(/.*)?"
)


def usual_results(title: str) -> tuple[str, ...]:
    return *_RESULTS.get(title, ()), *REPORTS


def digest(path: Path) -> str:
    """Of a file, or of a folder with all that it holds."""
    total = hashlib.sha256()
    for part in sorted(path.rglob("*")) if path.is_dir() else [path]:
        total.update(bytes(part.relative_to(path)))
        if part.is_file():
            with part.open("rb") as file:
                while block := file.read(_BLOCK):
                    total.update(block)
    return total.hexdigest()


def manifest_text(files: Mapping[str, str]) -> str:
    return json.dumps({"version": _VERSION, "sha256": files}, indent=2) + "\n"


def own_files(folder: Path) -> dict[str, str]:
    """The digest of each, by name. A link is never fluxnav's."""
    if not folder.is_dir():
        return {}
    listed = _listed(folder / MANIFEST) if (folder / MANIFEST).is_file() else _unlisted(folder)
    return {
        path.name: listed[path.name]
        for path in folder.iterdir()
        if path.name in listed
        and not path.is_symlink()
        and (listed[path.name] == UNVERIFIED or listed[path.name] == digest(path))
    }


def _listed(manifest: Path) -> dict[str, str]:
    try:
        content = json.loads(manifest.read_bytes())
        with within(manifest):
            require_version(content["version"], _VERSION)
        return dict(content["sha256"])
    except (ValueError, TypeError, KeyError):
        return _unlisted(manifest.parent)


def _unlisted(folder: Path) -> dict[str, str]:
    """fluxnav 0.1.0 kept no manifest, but its report and summary tell what it wrote."""
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        figures, _ = summary["figures"], summary["fluxnav"]
        with (folder / "report.html").open(errors="replace") as report:
            (title,) = re.findall("<title>(.*?)</title>", report.read(1000))
    except (OSError, ValueError, TypeError, KeyError):
        return {}
    # Any other title is that of a plugin, given to `fluxnav run`.
    names = [*_RESULTS.get(title, ("online.tum", "map.npz")), *REPORTS]
    if "map.npz" in names:
        names += [part.name for part in folder.glob("map.part*.npz")]
    if "source_length_scale_m" in figures:
        names.append("sources.csv")
    if _is_result_bag(folder / BAG):
        names.append(BAG)
    return dict.fromkeys(names, UNVERIFIED)


def _is_result_bag(bag: Path) -> bool:
    with suppress(FluxnavError, OSError, TypeError, KeyError):
        if {path.name for path in bag.iterdir()} == {"metadata.yaml", f"{BAG}.mcap"}:
            # In a watch of its own, as this is no input of the command.
            with watching_files():
                metadata = read_yaml(bag / "metadata.yaml")["rosbag2_bagfile_information"]
            topics = (item["topic_metadata"] for item in metadata["topics_with_message_count"])
            return metadata["ros_distro"] == "rosbags" and all(
                _RESULT_TOPIC.fullmatch(topic["name"]) for topic in topics
            )
    return False
