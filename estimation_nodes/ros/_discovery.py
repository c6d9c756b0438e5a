"""Keeps a demo, a test or a benchmark away from the robots on the network."""

import os


def stay_on_this_machine(domain: int | None = None) -> int:
    """Call before rclpy starts. Returns the domain: if none is given, one of this process's own."""
    domain = 20 + os.getpid() % 70 if domain is None else domain
    os.environ["ROS_DOMAIN_ID"] = str(domain)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    # Humble knows only this variable, and later distributions warn that it is deprecated.
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    return domain
