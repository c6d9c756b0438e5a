"""Measurements that the benchmarks print and the tests hold to limits. Not installed."""
