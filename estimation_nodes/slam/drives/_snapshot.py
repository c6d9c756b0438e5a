"""From the state of SLAM to a map. It is slow, and may be done in any process."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimation_nodes.core import Array, Assessment, Finding, Verdict, compose
from estimation_nodes.maps import Map
from estimation_nodes.slam.back_end._graph import Graph
from estimation_nodes.slam.back_end._refinement import Pass
from estimation_nodes.slam.front_end._map_frame import MapFrame

_CELL = 0.2  # m between the places that a map keeps of the path


@dataclass(frozen=True)
class Snapshot:
    graph: Graph | Pass  # With a pass, the map is made of its result.
    map_frame: MapFrame
    frame: str
    loaded: Map | None
    findings: Sequence[Finding]

    def __call__(self) -> Map:
        graph = self.graph() if isinstance(self.graph, Pass) else self.graph
        references = self.map_frame.references()
        self.map_frame.place(references, graph.poses[references])
        last_pose = compose(self.map_frame.placement, graph.poses[-1])
        if self.loaded and Assessment(tuple(self.findings)).verdict is Verdict.BAD:
            return replace(self.loaded, frame=self.frame, last_pose=last_pose)
        built = map_of(graph, self.map_frame.placement, self.frame, self.findings, self.loaded)
        return replace(built, last_pose=last_pose)


def map_of(
    graph: Graph, placement: Array, frame: str, findings: Sequence[Finding], loaded: Map | None
) -> Map:
    """Layers that no sensor has added to stay as they are, and so do the loaded map's doubts."""
    layers = dict(loaded.layers) if loaded else {}
    for name, builder in graph.builders.items():
        if (layer := builder.build_layer(graph.view(name), placement)) is not None:
            layers[name] = layer
    places = compose(placement, graph.poses)[:, :2].round(2)
    places = np.vstack([loaded.places, places]) if loaded else places
    places = places[np.sort(np.unique(places // _CELL, axis=0, return_index=True)[1])]
    inherited = loaded.assessment.findings if loaded and loaded.assessment else ()
    is_outgrown = bool(loaded and len(places) > 2 * len(loaded.places))
    kept = [f for f in inherited if f.verdict and not (is_outgrown and f.code == "unchecked")]
    gravest = {each.code: each for each in sorted([*kept, *findings], key=lambda f: f.verdict)}
    return Map(layers, places, frame, None, Assessment(tuple(gravest.values())))
