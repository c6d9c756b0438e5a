"""No optional package, missing or broken, stops anything else, and the advice on it is safe."""

import os
import shlex
import subprocess
import sys
import sysconfig

import numpy as np
import pytest
import scipy
from helpers import ROOT, drive_rows, odometry, write_csv, write_mcap

from estimation_nodes.core import import_advice, install_command

COMMAND = "from estimation_nodes.cli import main; sys.exit(main(sys.argv[1:]))"
NODE = "from estimation_nodes.ros import start; sys.exit(start('scipy', ''))"
BUILT_FOR_NUMPY_1 = {
    "matplotlib": "raise ImportError('numpy.core.multiarray failed to import')",
    "scipy": "raise ValueError('numpy.dtype size changed, may indicate binary incompatibility')",
}


def run(folder, code, *words):
    """With the folder's modules and metadata ahead of the installed ones."""
    paths = os.pathsep.join([str(folder), str(ROOT), os.environ.get("PYTHONPATH", "")])
    command = [sys.executable, "-c", f"import sys; {code}", *words]
    environment = os.environ | {"PYTHONPATH": paths}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def declare(folder, name, version):
    (info := folder / f"{name}-{version}.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")


def test_slam_on_a_table_imports_no_optional_package_and_no_plotting(tmp_path, drive):
    for name in ("jax", "optax", "openpyxl", "rosbags", "transforms3d", "matplotlib"):
        (tmp_path / f"{name}.py").write_text("import os; os._exit(9)")
    write_csv(tmp_path / "log.csv", drive_rows(drive)[:60])
    done = run(tmp_path, COMMAND, "slam", "log.csv", "--out", "out")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out/report.html").is_file()
    listing = run(tmp_path, COMMAND, "plugins")
    assert listing.returncode == 0
    assert "BROKEN" not in listing.stdout


@pytest.mark.parametrize("stub", ["sys.modules['rosbags']", "sys.modules['rosbags.typesys.store']"])
def test_a_missing_or_old_rosbags_is_named_with_its_command(tmp_path, stub):
    write_mcap(tmp_path / "bag", [odometry(1.0)])
    done = run(tmp_path, f"{stub} = None; {COMMAND}", "slam", "bag", "--out", "out")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert install_command("rosbags>=0.11") in done.stderr


@pytest.mark.parametrize(
    ("code", "name", "version", "remedy"),
    [
        (COMMAND, "matplotlib", "3.6.3", "uninstall numpy scipy\n"),
        (COMMAND, "scipy", "1.11.4", "uninstall numpy\n"),
        (NODE, "scipy", "1.8.0", "uninstall numpy\n"),
    ],
    ids=["plots", "command", "node"],
)
def test_a_numpy_too_new_for_the_systems_packages_is_named(tmp_path, code, name, version, remedy):
    if code == NODE:
        pytest.importorskip("rclpy")
    for package in {"numpy": "2.4.6", "scipy": "1.17.1", name: version}.items():
        declare(tmp_path, *package)
    (tmp_path / f"{name}.py").write_text(BUILT_FOR_NUMPY_1[name])
    done = run(tmp_path, code, "traffic", "log.csv", "--out", "out")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert f"{name} {version} does not work with numpy 2.4.6" in done.stderr
    assert done.stderr.endswith(remedy)


@pytest.mark.parametrize("is_managed", [False, True])
def test_the_advised_command_keeps_numpy_and_scipy(tmp_path, monkeypatch, is_managed):
    (tmp_path / "EXTERNALLY-MANAGED").touch()
    monkeypatch.setattr(sysconfig, "get_path", lambda _: tmp_path)
    monkeypatch.setattr(sys, "prefix", sys.base_prefix if is_managed else "venv")
    words = shlex.split(install_command("rosbags>=0.11"))
    assert words[-3:] == [
        "rosbags>=0.11",
        f"numpy=={np.__version__}",
        f"scipy=={scipy.__version__}",
    ]
    assert words[0] == ("PIP_BREAK_SYSTEM_PACKAGES=1" if is_managed else sys.executable)
    assert ("--user" in words) is is_managed


def test_advice_names_the_package_on_pypi_and_only_ours():
    assert " pyserial " in import_advice(ModuleNotFoundError(name="serial.tools"))
    assert import_advice(ModuleNotFoundError(name="rclpy")) == ""
    assert import_advice(ValueError("not a numpy array")) == ""
