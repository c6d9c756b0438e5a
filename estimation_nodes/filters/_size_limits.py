"""How large a model a host discretizes, so that no request takes its time or memory."""

from dataclasses import dataclass

from estimation_nodes.core import FluxnavError, Parameters, parameter


@dataclass(frozen=True)
class SizeLimits(Parameters):
    max_states: int = parameter(
        64,
        "The most states that a model may have, and also its most noise sources and inputs.",
        within=(1, 2000),
    )
    max_steps: int = parameter(10_000, "The most values of dt in one request.", within=(1, 1e7))
    max_values: int = parameter(
        1_000_000,
        "The most numbers in one answer, counting F, Q and G of all time steps.",
        within=(2, 1e8),
    )

    def check(self, states: int, sources: int, inputs: int, steps: int) -> None:
        for count, what, name in (
            (states, "states", "max_states"),
            (sources, "noise sources", "max_states"),
            (inputs, "inputs", "max_states"),
            (steps, "time steps", "max_steps"),
            (steps * states * (2 * states + inputs), "numbers in the answer", "max_values"),
        ):
            if count > getattr(self, name):
                raise FluxnavError(
                    f"too large: {count} {what}, and {name} is {getattr(self, name)}"
                )
