"""Read the YAML that users type, within limits."""

import math
import re
from pathlib import Path
from typing import Any

import yaml

from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.core._files import open_text

_LARGEST, _DEEPEST, _MOST_VALUES = 1 << 20, 32, 100_000


class _StrictLoader(yaml.SafeLoader):
    """Refuses a key given twice, of which YAML would silently keep the last, and a small file
    that would unfold into a huge one."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = 0
        self._sizes: dict[int, tuple[float, int]] = {}  # values and levels, by the node's id

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise self._too_large()
        is_alias = self.check_event(yaml.AliasEvent)
        node: yaml.Node | None = super().compose_node(parent, index)  # Older stubs allow None.
        assert node is not None
        if not is_alias:
            children = [] if isinstance(node, yaml.ScalarNode) else node.value
            if isinstance(node, yaml.MappingNode):
                children = [child for pair in children for child in pair]
            sizes = [self._sizes[id(child)] for child in children]
            below = max((levels for _, levels in sizes), default=0)
            self._sizes[id(node)] = 1 + sum(count for count, _ in sizes), 1 + below
        # An alias of a node that is not finished would hold itself.
        count, levels = self._sizes.get(id(node), (math.inf, 0))
        self._depth -= 1
        if count > _MOST_VALUES or self._depth + levels > _DEEPEST:
            raise self._too_large()
        return node

    def _too_large(self) -> yaml.YAMLError:
        problem = f"it has over {_DEEPEST} levels or {_MOST_VALUES} values"
        return yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"'{key.value}' is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_yaml(path: Path) -> dict[Any, Any]:
    with open_text(path) as file:
        text, is_guessed = file.read(_LARGEST + 1), getattr(file, "encoding", "") == "cp1252"
    if len(text) > _LARGEST:
        raise FluxnavError(f"{path} is over 1 MiB, too large for a settings file")
    try:
        content = yaml.load(text.replace("\xa0", " "), _StrictLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = "; indent with spaces, not tabs" if "\\t" in str(error.problem) else ""
        raise FluxnavError(f"{path}, line {line}: {error.problem}{hint}") from error
    except (yaml.YAMLError, ValueError) as error:
        raise FluxnavError(f"{path} is not readable YAML: {str(error).splitlines()[0]}") from error
    # In a comment a wrong guess does no harm, but in a name it would.
    if is_guessed and (odd := re.search(r"[^\0-\x7fµ]", repr(content))):
        raise FluxnavError(
            f"{path} is not UTF-8, so letters like '{odd[0]}' are in doubt; save it as UTF-8"
        )
    if not isinstance(content, dict):
        raise FluxnavError(f"{path} must hold 'name: value' entries")
    return content
