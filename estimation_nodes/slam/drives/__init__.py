"""Whole drives: their segments, and how they continue and join maps."""
