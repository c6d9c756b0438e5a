"""pip's way in. Settings are in pyproject.toml; colcon uses CMakeLists.txt instead."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithData(build_py):
    """Copies into the package the folders that ROS wants at the repository's root."""

    def run(self) -> None:
        super().run()
        for folder in ("config/presets", "msg"):
            target = Path(self.build_lib, "estimation_nodes", "_data", folder)
            shutil.copytree(folder, target, dirs_exist_ok=True)


setup(cmdclass={"build_py": BuildWithData})
