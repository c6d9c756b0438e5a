import math

import numpy as np
import pytest
from fluxnav.srv import Discretize

MODEL = {"a": [0.0, 1.0, 0.0, 0.0], "s": [0.0, 0.0, 0.0, 3.0], "dt": [1.0, 2.0]}
REFUSALS = [
    ({"a": []}, "no square matrix"),
    ({"a": [1.0] * 3}, "no square matrix"),
    ({"s": [1.0] * 3}, "do not fill 2 rows"),
    ({"s": [1.0] * 6}, "S must be 2 by 2"),
    ({"s": []}, "either as S, or as B and density"),
    ({"a": [math.nan] * 4}, "NaN"),
    ({"s": [1.0, 2.0, 2.0, 1.0]}, "not positive semi-definite"),
    ({"dt": []}, "dt is empty"),
    ({"dt": [-1.0]}, "negative"),
    ({"a": [900.0, 0.0, 0.0, 0.0]}, "overflow"),
    ({"a": [0.0] * 81}, "9 states, and max_states is 8"),
    ({"s": [], "b": [1.0] * 18, "density": [1.0]}, "9 noise sources"),
    ({"dt": [1.0] * 10_001}, "max_steps"),
    ({"a": [0.0] * 64, "dt": [1.0] * 9_000}, "max_values"),
    ({"method": "stationary"}, "integrator"),
]


def test_the_server_refuses_with_the_reason_and_then_answers(graph):
    graph.launch("discretization_server", max_states=8)
    graph.connect("discretization_server", {})

    def ask(**changes):
        return graph.player.call("discretization_server/discretize", Discretize, **MODEL | changes)

    for changes, reason in REFUSALS:
        answer = ask(**changes)
        assert not any([answer.success, answer.f, answer.q])
        assert reason in answer.message

    by_gain = {"s": [], "b": [0.0, 0.0, 1.0, 1.0], "input_matrix": [0.0, 1.0]}
    for changes in (
        {"method": "lyapunov"},
        by_gain | {"density": [1.0, 2.0]},
        by_gain | {"density": [1.0, 0.5, 0.5, 1.0]},
    ):
        answer = ask(**changes)
        assert answer.success
        assert np.array(answer.f) == pytest.approx([1, 1, 0, 1, 1, 2, 0, 1])
        assert np.array(answer.q) == pytest.approx([1, 1.5, 1.5, 3, 8, 6, 6, 6])
        assert np.array(answer.g) == pytest.approx([0.5, 1, 2, 2] if "b" in changes else [])
