import os
import shutil
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import ROOT, drive_rows, write_csv, write_plugin

import estimation_nodes


def test_the_wheel_works_alone_from_any_folder(tmp_path, drive):
    ignore = shutil.ignore_patterns(".*", "build", "out", "*.egg-info", "__pycache__")
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=ignore)
    pip = [
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "-q",
    ]
    subprocess.run([*pip, "-w", tmp_path, source], check=True)
    shutil.rmtree(source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert "fluxnav = " in next(tmp_path.glob("site/*.dist-info/entry_points.txt")).read_text()
    assert (tmp_path / "site/sensor_drivers/lasers/_rplidar.py").is_file()
    log = write_csv(tmp_path / "log.csv", drive_rows(drive)[:60])
    command = [
        sys.executable,
        "-m",
        "estimation_nodes",
        "slam",
        log,
        "--out",
        "out",
        "--preset",
        "handheld",
        "--bag",
    ]
    subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")}, check=True
    )
    assert len(np.loadtxt(tmp_path / "out/online.tum")) == 60


def test_a_strangers_plugin_is_listed_and_replayed(tmp_path, fluxnav, drive, monkeypatch):
    monkeypatch.syspath_prepend(write_plugin(tmp_path))
    listing = fluxnav("plugins").out
    assert "dead_reckoning       my-plugin" in listing
    assert "BROKEN" in listing
    log = write_csv(tmp_path / "log.csv", drive_rows(drive)[:20])
    fluxnav("run", "dead_reckoning", log, "--out", tmp_path, "-p", "scale=2")
    assert np.loadtxt(tmp_path / "online.tum")[:, 1] == pytest.approx(
        2 * drive.odometry[:20, 0], abs=1e-5
    )
    assert (
        "No module named 'absent'" in fluxnav("run", "broken", log, "--out", tmp_path, code=1).err
    )


def test_versions_agree():
    assert (
        ElementTree.parse(ROOT / "package.xml").findtext("version") == estimation_nodes.__version__
    )


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/plugins.md").read_text("utf-8")
    for name in estimation_nodes.__all__:
        assert getattr(estimation_nodes, name).__name__ == name
        assert f"`{name}" in page


@pytest.mark.parametrize(
    ("tool", "script", "advice"),
    [("uname", "echo Darwin", "need Linux"), ("c++", None, "apt install build-essential")],
)
def test_set_up_says_what_the_machine_lacks(tmp_path, tool, script, advice):
    for name in {"bash", "dirname", "uname", "c++"} - {tool}:
        (tmp_path / name).symlink_to(shutil.which(name) or "true")
    if script:
        (tmp_path / tool).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / tool).chmod(0o755)
    done = subprocess.run(
        [ROOT / "scripts/demo"], env={"PATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert advice in done.stderr


def test_the_parameter_tables_in_the_docs_are_current():
    done = subprocess.run(
        [sys.executable, ROOT / "scripts/parameter_tables.py", "--check"], cwd=ROOT
    )
    assert done.returncode == 0
