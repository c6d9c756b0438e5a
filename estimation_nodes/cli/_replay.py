"""Feed a recording to an estimator as fast as it will go."""

import os
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import TypeVar

import numpy as np

from estimation_nodes.cli._earlier_run import BAG
from estimation_nodes.cli._options import parameter_values, static_transforms
from estimation_nodes.cli._output import Output, terminal_notices
from estimation_nodes.cli._progress import Progress
from estimation_nodes.core import (
    ESTIMATORS,
    Array,
    Buffer,
    Context,
    Estimator,
    FluxnavError,
    Parameters,
    PoseEstimate,
    Record,
    Transform,
    create_estimator,
    file_watch,
    load_plugin,
    values_of,
)
from estimation_nodes.messages import Message
from estimation_nodes.recordings import Recording, is_bag, open_recording

_Result = TypeVar("_Result")
POSE_ROW = np.dtype(
    [("time", float), ("pose", float, 3), ("covariance", float, (3, 3)), ("odometry", float, 3)]
)


class Replay:
    """Iterating gives all results but poses, which are gathered in `poses`."""

    def __init__(
        self,
        options: Namespace,
        output: Output | None,
        plugin: str,
        section: str = "",
        fixed: Mapping[str, object] | None = None,
        open_table: Callable[[Estimator], Recording] | None = None,
        watch: Callable[[Record], None] = lambda _: None,
    ) -> None:
        """`open_table` reads an INPUT that is no bag, where its rows are not those of a drive."""
        self._open_table, self._watch = open_table, watch
        self._options, self._notices = options, output.notices if output else terminal_notices()
        if options.bag:
            import_module("rosbags")  # fail now rather than after the replay
        kind = load_plugin(ESTIMATORS, plugin).Parameters
        values = parameter_values(options, section or plugin, kind, self._notices)
        context = Context(notices=self._notices)
        self.estimator: Estimator = create_estimator(plugin, {**values, **(fixed or {})}, context)
        file_watch().read.update(_named_files(self.estimator.parameters))
        if output:
            output.require_room(*([BAG] if options.bag else []))
        self._given = static_transforms(options)
        for transform in self._given:
            context.frames.add(transform)
        self._poses = Buffer(POSE_ROW)
        self._progress = Progress(self._notices)

    @property
    def interrupted(self) -> bool:
        return self._progress.is_interrupted

    @property
    def poses(self) -> Array:
        return self._poses.values

    def __iter__(self) -> Iterator[object]:
        for result in self._results():
            if isinstance(result, PoseEstimate):
                odometry = np.full(3, np.nan) if result.odometry is None else result.odometry
                row = result.stamp + result.clock_offset, result.pose, result.covariance, odometry
                self._poses.append(row)
            else:
                yield result

    def at_least_one(self, results: Iterable[_Result]) -> Iterator[_Result]:
        """The same results; but fails at once, before any file is begun, if there are none."""
        rest = iter(results)
        if (first := next(rest, None)) is None:
            raise self.nothing_came()
        return chain([first], rest)

    def run_through(
        self,
        results: Iterable[_Result],
        messages: Callable[[Iterable[_Result]], Iterable[tuple[str, float, Message]]],
    ) -> None:
        """To the end of the recording. With --bag, the results' messages are written on the way."""
        if self._options.bag:
            from estimation_nodes.recordings import write_bag

            write_bag(self._options.out / BAG, messages(results))
        else:
            deque(results, maxlen=0)

    def nothing_came(self) -> FluxnavError:
        awaited = self.estimator.waiting_for() or "readings within the time span of the odometry"
        hint = (
            " Give a missing transform with --static-tf."
            if "no transform connects" in awaited
            else ""
        )
        return FluxnavError(f"{self._options.input} gave no result; it lacks {awaited}.{hint}")

    def end(self) -> None:
        self._progress.end()

    def _results(self) -> Iterator[object]:
        estimator = self.estimator
        if self._open_table and not is_bag(self._options.input):
            recording = self._open_table(estimator)
        else:
            recording = open_recording(
                self._options.input, estimator.inputs, estimator.parameters, self._notices
            )
        overridden = {transform.child_frame for transform in self._given}
        with self._progress.shown():
            for record in recording:
                if self._progress.report(recording.progress):
                    break
                if not (isinstance(record, Transform) and record.child_frame in overridden):
                    self._watch(record)
                    yield from estimator.feed(record)
            # Smoothing a long run takes a while, and one Ctrl-C then must not undo it all.
            yield from estimator.finish()
            self._progress.report(1.0)
        if awaited := estimator.waiting_for():
            self._notices.warn("waiting", f"At its end, the recording lacked {awaited}.")


def _named_files(parameters: Parameters) -> list[Path]:
    """A plugin may open its files by any means, so every parameter that names one counts."""
    texts = (value for value in values_of(parameters).values() if isinstance(value, str))
    return [Path(text) for text in map(os.path.expanduser, texts) if os.path.isfile(text)]
