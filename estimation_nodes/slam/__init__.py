"""Magnetic SLAM, loop closure, localization, and mapping from known poses."""
