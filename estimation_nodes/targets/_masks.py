"""What the user has ruled out: sectors, the robot's footprint, a map's obstacles, and zones."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import (
    Array,
    Context,
    MissingTransformError,
    OccupancyGrid,
    Scan,
    inside,
    parse_polygons,
    parse_sectors,
)
from estimation_nodes.scans import Sweep, beam_angles, read_map_server
from estimation_nodes.targets._parameters import TrackerParameters


class Masks:
    """A mask whose transform is missing is left out, with a warning."""

    def __init__(self, parameters: TrackerParameters, context: Context) -> None:
        self._parameters, self._context = parameters, context
        self._sectors = parse_sectors("angle_masks", parameters.angle_masks)
        self._footprint = parse_polygons("footprint", parameters.footprint)
        self._zones = parse_polygons("exclusion_zones", parameters.exclusion_zones)
        self._frame = self._map_frame = parameters.map_frame.strip("/")
        self._cells: cKDTree | None = None
        self._margin = 0.0
        if parameters.map_file:
            self.set_map(read_map_server(Path(parameters.map_file).expanduser()))

    @property
    def has_map(self) -> bool:
        return self._cells is not None

    def set_map(self, grid: OccupancyGrid) -> None:
        if not (0 < grid.resolution < math.inf and np.isfinite(grid.origin).all()):
            text = "Ignored a map whose resolution or origin is not valid."
            self._context.notices.warn("bad_map", text)
            return
        self._cells = cKDTree(grid.occupied_points(), balanced_tree=False)
        self._margin = self._parameters.map_margin + grid.resolution / math.sqrt(2)
        self._map_frame = grid.frame or self._frame

    def blank(self, scan: Scan) -> Scan:
        for start, width in self._sectors:
            masked = (beam_angles(scan) - start) % math.tau <= width
            scan = replace(scan, ranges=np.where(masked, np.nan, scan.ranges))
        return scan

    def excluded(self, sweep: Sweep, times: Array) -> Array:
        """Which points are on the robot or in a zone. `times` are the first and last beams'."""
        found = np.zeros(len(sweep.ranges), bool)
        if self._footprint:
            base = self._context.frames.base_frame(self._parameters.base_frame) or sweep.frame
            if (points := self._seen_in(base, sweep, times, "footprint", "base_frame")) is not None:
                found |= inside(self._footprint[0], points)
        if self._zones:
            points = self._seen_in(self._frame, sweep, times, "exclusion_zones", "map_frame")
            if points is not None:
                found |= np.any([inside(zone, points) for zone in self._zones], axis=0)
        return found

    def mapped(self, sweep: Sweep, times: Array) -> Array:
        """Which points are on the map's obstacles."""
        if self._cells is not None:
            points = self._seen_in(self._map_frame, sweep, times, "the map", "map_frame")
            if points is not None:
                return self._cells.query(points, distance_upper_bound=self._margin)[0] < np.inf
        return np.zeros(len(sweep.ranges), bool)

    def _seen_in(
        self, frame: str, sweep: Sweep, times: Array, mask: str, parameter: str
    ) -> Array | None:
        try:
            # A localizer's transform may come seldom, and changes slowly.
            first, last = (
                self._context.frames.lookup(frame, sweep.frame, stamp, math.inf)
                for stamp in times.tolist()
            )
        except MissingTransformError as error:
            text = f"Tracking without {mask}, as {error}. Is {parameter} right?"
            self._context.notices.warn(f"mask_{mask.split()[-1]}", text)
            return None
        return sweep.placed(first, last)
