"""Checks of the magnetometers against the motion and against each other."""
