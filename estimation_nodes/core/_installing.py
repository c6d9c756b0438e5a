"""Advice on missing or broken packages that works on this Python, and breaks nothing else."""

import shlex
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

_REQUIREMENTS = {
    "matplotlib": "matplotlib",
    "rosbags": "rosbags>=0.11",
    "scipy": "scipy",
    "serial": "pyserial",
    "smbus2": "smbus2",
    "tqdm": "tqdm",
    "yaml": "pyyaml",
}
_FIRST_FOR_NUMPY_2 = {"scipy": (1, 13), "matplotlib": (3, 8, 4)}


def install_command(*requirements: str) -> str:
    """It holds numpy and scipy still, as the system's compiled packages are built against them."""
    pins = [f"{name}=={version}" for name in ("numpy", "scipy") if (version := _version(name))]
    return _pip("install", *(["--user"] if _is_managed() else []), *requirements, *pins)


def import_advice(error: Exception) -> str:
    """Empty unless the error comes of a requirement that is missing, too old or broken."""
    if "numpy" in str(error) and (clash := _numpy_clash()):
        return clash
    module = (error.name or "").partition(".")[0] if isinstance(error, ImportError) else ""
    if requirement := _REQUIREMENTS.get(module):
        return f"this needs {requirement}: {install_command(requirement)}"
    return ""


def _numpy_clash() -> str:
    if _numbers(numpy := _version("numpy")) < (2,):
        return ""
    for name, first in _FIRST_FOR_NUMPY_2.items():
        if (version := _version(name)) and _numbers(version) < first:
            # A scipy that pip put beside the new numpy needs it, and must go with it.
            newcomers = ["numpy"] if name == "scipy" else ["numpy", "scipy"]
            return (
                f"{name} {version} does not work with numpy {numpy}. If pip brought that numpy "
                f"along with another package, go back to the system's own with: "
                f"{_pip('uninstall', *newcomers)}"
            )
    return ""


def _pip(*words: str) -> str:
    # The variable, unlike the flag, is no error to Ubuntu 22.04's older pip.
    consent = "PIP_BREAK_SYSTEM_PACKAGES=1 " if _is_managed() else ""
    return consent + shlex.join([sys.executable, "-m", "pip", *words])


def _is_managed() -> bool:
    """Whether pip refuses to work on this Python unasked (PEP 668)."""
    marker = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")
    return sys.prefix == sys.base_prefix and marker.exists()


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return ""


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in version.partition("+")[0].split(".") if part.isdigit())
