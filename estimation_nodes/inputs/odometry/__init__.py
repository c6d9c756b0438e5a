"""Odometry as it comes, made into one unbroken path with keyframes and a model of its errors."""
