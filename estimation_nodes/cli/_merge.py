"""`fluxnav slam` with several inputs."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from estimation_nodes.cli._maps import map_figures, maps_in, raster_of, save_occupancy
from estimation_nodes.cli._options import parameter_values, require_distinct
from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core import Assessment, Finding, FluxnavError, Verdict, build
from estimation_nodes.field import change_findings, changed_patches
from estimation_nodes.maps import load_map, save_map
from estimation_nodes.recordings import write_trajectory
from estimation_nodes.report import render_merge
from estimation_nodes.slam import Group, Slam, Trajectory, merge

_CHECKED = 0.7  # of a drive, which must lie beside others for them to vouch for its shape


@dataclass
class _Source:
    """An input. One that starts over has several parts, each with its number in the merge."""

    path: Path
    number: int  # 0 for the map of --map
    parts: dict[int, Trajectory | None] = field(
        default_factory=dict
    )  # a saved map has no trajectory
    findings: Sequence[Finding] = ()


def run(options: Namespace, inputs: list[Path], base: Path | None) -> None:
    """With a `base`, the result is in that map's frame."""
    if options.bag:
        raise FluxnavError("--bag takes one input, since several share no clock")
    sources = [_Source(path, n) for n, path in enumerate([base, *inputs]) if path]
    if len(sources) < 2:
        raise FluxnavError(f"{inputs[0]} is a map; give a recording or a map to merge it with")
    require_distinct([source.path for source in sources])
    output = Output("Merged magnetic map", ", ".join(str(s.path) for s in sources), options.out)
    output.require_room(*(f"trajectory.{source.number}.tum" for source in sources))
    values = parameter_values(options, "magnetic_slam", Slam.Parameters) | {"map_file_name": ""}
    parameters = build(Slam.Parameters, values)
    singles: list[Group] = []
    replay = None
    for source in sources:
        if not source.number or source.path.suffix == ".npz":
            _read_map(source, singles, parameters)
        elif not (replay and replay.interrupted):
            replay = _read_drive(source, singles, options, output)
    if not singles:
        raise FluxnavError("no input is fit to be mapped; `fluxnav check` tells why")

    groups = merge(singles)
    main, *apart = sorted(groups, key=lambda group: not (base and 0 in group.members))
    for number, group in enumerate(apart, 1):
        doubts = [*group.findings(), *_of_sources(sources, group)]
        save_map(group.map(parameters.map_frame, doubts), options.out / f"map.apart{number}.npz")
        _write_paths(sources, group, options.out, f".apart{number}")
    _write_paths(sources, main, options.out, "")
    findings = [*main.findings(), *_of_sources(sources, main)]
    result = main.map(parameters.map_frame, findings)
    save_map(result, options.out / "map.npz")
    save_occupancy(result, output)
    left_out = [s.path for s in sources if not s.parts or s.parts.keys() - set(main.members)]
    findings += change_findings(result.gp_map) + _left_out(left_out, is_all=len(main.members) == 1)
    for group in (each for each in singles[1:] if each.members[0] in main.members and each.rigid):
        text = f"A merge keeps the layers {', '.join(group.rigid)} of its first input only."
        findings.append(Finding("layers_left_out", text, Verdict.DOUBTFUL))
    paths = {
        f"{source.number}: {source.path.name}": np.vstack(list(map(main.poses, merged)))
        for source in sources
        if (merged := [part for part in source.parts if part in main.members])
    }
    figures = {"merged": len(paths), "left_out": list(map(str, left_out)), **map_figures(result)}
    raster = raster_of(result, parameters.resolution)
    render = partial(
        render_merge,
        paths=paths,
        raster=raster,
        changes=changed_patches(result.gp_map),
        floor=result.occupancy,
    )
    output.conclude(figures, parameters, render, Assessment(tuple(findings)))
    if replay:
        replay.end()


def _read_map(source: _Source, singles: list[Group], parameters: Any) -> None:
    if not (saved := load_map(source.path)).is_planar:
        raise FluxnavError(f"{source.path} is a 3D map, and SLAM merges planar maps only")
    source.parts[len(singles)] = None
    source.findings = saved.assessment.findings if saved.assessment else ()
    suite = Slam(parameters).suite
    builders = {name: model.builder(None) for name, model in suite.models.items()}
    singles.append(Group.of_map(len(singles), saved, builders, suite.odometry.model))


def _read_drive(
    source: _Source, singles: list[Group], options: Namespace, output: Output
) -> Replay:
    own_options = Namespace(**vars(options) | {"input": source.path})
    replay = Replay(own_options, output, "magnetic_slam", fixed={"map_file_name": ""})
    slam = cast(Slam, replay.estimator)
    slam.may_marginalize = False
    if not maps_in(replay) and not replay.interrupted:
        raise replay.nothing_came()
    assessment = slam.assessment()
    source.findings = assessment.findings
    for path in slam.trajectories() if assessment.verdict < Verdict.BAD else ():
        if path.graph:
            source.parts[len(singles)] = path
            singles.append(Group.of_drive(len(singles), path.graph, path.poses))
    return replay


def _write_paths(sources: list[_Source], group: Group, folder: Path, suffix: str) -> None:
    for source in sources:
        paths = [
            replace(path, poses=group.poses(part))
            for part, path in source.parts.items()
            if path and part in group.members
        ]
        if paths:
            times = np.concatenate([path.samples[:, 0] for path in paths])
            poses = np.vstack([path.at_samples() for path in paths])
            write_trajectory(folder / f"trajectory.{source.number}{suffix}.tum", times, poses)


def _left_out(paths: list[Path], is_all: bool) -> list[Finding]:
    if not paths:
        return []
    text = (
        f"Not in the merged map, wholly or in part: {', '.join(map(str, paths))}. What shares too "
        "little ground with it is saved as map.apartN.npz, in a frame of its own. Record a drive "
        "that covers 10 m of each, with the sensor at the same height."
    )
    return [Finding("not_in_map", text, Verdict.BAD if is_all else Verdict.DOUBTFUL)]


def _of_sources(sources: list[_Source], main: Group) -> list[Finding]:
    """One for each code, which names the inputs that have it."""
    found: dict[str, Finding] = {}
    for source in sources:
        shares = [main.checked_share(part) for part in source.parts if part in main.members]
        for finding in source.findings:
            if finding.code == "unchecked" and min(shares, default=1.0) > _CHECKED:
                continue
            earlier = found.get(finding.code, Finding(finding.code, ""))
            text = f"{earlier.text} {source.path.name}: {finding.text}".strip()
            # What is bad is left out, so it does not make the map bad.
            verdict = min(max(earlier.verdict, finding.verdict), Verdict.DOUBTFUL)
            found[finding.code] = Finding(finding.code, text, verdict)
    return list(found.values())
