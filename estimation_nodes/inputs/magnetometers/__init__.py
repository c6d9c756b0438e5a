"""Magnetometer records, cleaned and paired with the poses at which they were taken."""
