"""The 2D laser.

`_chain` matches each scan to those just before it. For SLAM, `_builder` adds matches with earlier
passes and draws the walls. For localization, `_matcher` lays scans on those. Start at `_model`.
"""
