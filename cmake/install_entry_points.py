"""Write the package metadata and the executables that pip would, for CMake to install."""

import shutil
import sys
from configparser import ConfigParser
from pathlib import Path

DECLARATION = "entry_points.ini"
# `ros2 run` looks beside the nodes, so the command goes there as well as on the PATH.
FOLDERS = {"console_scripts": ("bin", "nodes"), "fluxnav.nodes": ("nodes",)}
EXECUTABLE = """#!{python}
import sys

from {module} import {function}

if __name__ == "__main__":
    sys.exit({function}())
"""


def main(target: Path, version: str) -> None:
    # No version in the folder's name, so that a rebuild replaces the old metadata.
    metadata = target / "metadata" / "fluxnav.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: fluxnav\nVersion: {version}\n"
    )
    shutil.copy(DECLARATION, metadata / "entry_points.txt")

    declared = ConfigParser()
    declared.read(DECLARATION)
    for group, folders in FOLDERS.items():
        for name, entry in declared[group].items():
            module, function = entry.split(":")
            for folder in folders:
                path = target / folder / name
                path.parent.mkdir(exist_ok=True)
                path.write_text(
                    EXECUTABLE.format(python=sys.executable, module=module, function=function)
                )
                path.chmod(0o755)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
