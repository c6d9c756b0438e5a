"""From the state of SLAM to a map. It is slow, and may be done in any process."""

from dataclasses import dataclass, replace

from estimation_nodes.core import Array, align, compose
from estimation_nodes.field import GpMap, absorb
from estimation_nodes.slam._graph import Graph
from estimation_nodes.slam._parameters import SlamParameters
from estimation_nodes.slam._refinement import Task, final_pass
from estimation_nodes.slam._walls import Walls, occupancy_of


@dataclass(frozen=True)
class Snapshot:
    graph: Graph
    placement: Array  # of the graph in the map frame
    parameters: SlamParameters
    old: GpMap | None  # the map from which the graph's loaded keyframes came
    is_sound: bool  # if not, the old map is better off without the new readings
    smoothing: Task | None
    walls: Walls

    def __call__(self) -> GpMap:
        graph, placement = self.graph, self.placement
        if self.smoothing:
            graph = final_pass(self.smoothing)
            if self.old is None:
                placement = compose(placement, align(graph.poses[:, :2], self.graph.poses[:, :2]))
        poses, given = compose(placement, graph.poses), self.parameters
        floor = self.old.occupancy if self.old else None
        if self.old and not self.is_sound:
            gp_map = self.old
        else:
            gp_map = absorb(self.old, graph.gp_map(placement, slice(graph.loaded, None)))
            if self.walls.views:
                walls = replace(self.walls, floor=floor)
                floor = occupancy_of([(walls, poses)], given.occupancy_resolution)
        return replace(gp_map, frame=given.map_frame, last_pose=poses[-1], occupancy=floor)
