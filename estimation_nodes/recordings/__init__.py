"""Bags and tables in, result files out."""
