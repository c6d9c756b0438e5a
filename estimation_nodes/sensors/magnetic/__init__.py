"""The magnetometer, or an array of them.

For SLAM, `_builder` predicts each reading from its neighbours by the curl-free Gaussian process.
For localization, `_matcher` looks readings up in a `_grid`, against a `_baseline` that has no map,
and `_search` lays a stretch of them on a whole floor. Start at `_model`.
"""
