"""The `discretization_server` node."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from fluxnav.srv import Discretize

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.filters import DEFAULT_METHOD, SizeLimits, discretize
from estimation_nodes.ros._host import HostNode


class DiscretizationNode(HostNode):
    settings: SizeLimits

    def __init__(self) -> None:
        super().__init__("discretization_server")
        self._requests = Counter(answered=0, refused=0)
        self.create_service(Discretize, "~/discretize", self._answer)

    def choose_parameters(self, values: dict[str, object]) -> type[Any]:
        return SizeLimits

    def condition(self) -> tuple[str, dict[str, object]]:
        return "", dict(self._requests)

    def _answer(self, request: Any, response: Any) -> Any:
        response.success, response.message = self.guarded(self._fill, request, response)
        self._requests["answered" if response.success else "refused"] += 1
        return response

    def _fill(self, request: Any, response: Any) -> None:
        states = math.isqrt(len(request.a))
        if not states or states**2 != len(request.a):
            raise FluxnavError(f"a holds {len(request.a)} numbers, which make no square matrix")
        if not request.dt:
            raise FluxnavError("dt is empty")
        sources, inputs = len(request.b) // states, len(request.input_matrix) // states
        self.settings.check(states, sources, inputs, len(request.dt))
        density = np.asarray(request.density)
        if sources and len(density) == sources**2:
            density = density.reshape(sources, sources)
        results = discretize(
            np.reshape(request.a, (states, states)),
            _matrix("s", request.s, states),
            request.dt,
            B=_matrix("b", request.b, states),
            density=density if len(density) else None,
            input_matrix=_matrix("input_matrix", request.input_matrix, states),
            method=request.method or DEFAULT_METHOD,
        )
        for field, matrices in zip((response.f, response.q, response.g), results, strict=False):
            field.frombytes(matrices.tobytes())


def _matrix(name: str, values: Sequence[float], rows: int) -> Array | None:
    if len(values) % rows:
        raise FluxnavError(f"{name} holds {len(values)} numbers, which do not fill {rows} rows")
    return np.reshape(values, (rows, -1)) if values else None
