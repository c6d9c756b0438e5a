"""Tell whether an array that a parameter file gives to every node is one to navigate with.

In the first release only the magnet tracker and the traffic monitor read arrays, so files of that
time may name theirs under `/**`.
"""

from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase

from estimation_nodes.core import FluxnavError, Notices, Section, build, declarations
from estimation_nodes.inputs.magnetometers._magnetometers import Magnetometers
from estimation_nodes.inputs.magnetometers._parameters import MagnetometerParameters

_ARRAY_READERS = ("magnet_tracker", "traffic_monitor")
_FILE, _TOPICS = "array_file", "field_topics"


def without_foreign_array(
    values: Mapping[str, object],
    files: Sequence[Sequence[Section]],
    node: str,
    notices: Notices,
    explicit: Collection[str] = (),
) -> dict[str, object]:
    """A node's values, less an array for every node that is another's or that it cannot use.

    `files` has the sections of each file behind the values, and `explicit` names the values that
    were given in another way. Sections of all namespaces count for a `node` without a leading /.
    """
    kept = dict(values)
    for name in (_FILE, _TOPICS):
        givers = [
            (section, file)
            for file in files
            for section in file
            if name in section.values and _applies(section, node)
        ]
        if name in explicit or not (kept.get(name) and givers and _is_shared(givers[-1][0])):
            continue
        if name == _TOPICS and kept.get(_FILE):
            break  # They are the topics of the array that is kept.
        if not (reason := _claim(name, *givers[-1]) or _fault(kept)):
            continue
        del kept[name]
        if own := [section for section, _ in givers if not _is_shared(section)]:
            kept[name] = own[-1].values[name]
            continue
        notices.warn(
            f"shared {name}",
            f"{node.rpartition('/')[2]} ignores the {name} that is given to every node: {reason}.",
        )
    return kept


def _applies(section: Section, node: str) -> bool:
    namespace, is_placed, name = node.rpartition("/")
    pattern = section.namespace + "*" * (section.node == "**" or not section.namespace)
    is_near = not is_placed or fnmatchcase(namespace.strip("/"), pattern)
    return is_near and fnmatchcase(name, section.node)


def _is_shared(section: Section) -> bool:
    return any(fnmatchcase(reader, section.node) for reader in _ARRAY_READERS)


def _claim(name: str, shared: Section, file: Sequence[Section]) -> str:
    """A node whose section has a value of its own has no use for the shared one."""
    for section in file:
        is_reader = section.node.endswith(_ARRAY_READERS)
        is_reached = not section.namespace.strip("*") or _applies(
            shared, f"/{section.namespace}/{section.node}"
        )
        if is_reader and is_reached and name not in section.values:
            return (
                f"it is taken to be {section.node}'s. To navigate with these magnetometers, "
                "repeat it in this node's own section"
            )
    return ""


def _fault(values: Mapping[str, object]) -> str:
    own = {name: values[name] for name in values.keys() & declarations(MagnetometerParameters)}
    parameters = build(MagnetometerParameters, own)
    try:
        Magnetometers(parameters, Notices())
    except FluxnavError as error:
        return str(error)
    return ""
