"""Passing vehicles as messages."""

from collections.abc import Iterator, Mapping

from estimation_nodes.messages._encode import Message, header
from estimation_nodes.traffic import SIGNS, VehiclePass

PASS = "fluxnav/msg/VehiclePass"
COUNTS = "fluxnav/msg/TrafficCounts"


def pass_messages(vehicle: VehiclePass) -> Iterator[tuple[str, Message]]:
    fields = {
        "header": header(vehicle.stamp, ""),
        "direction": SIGNS[vehicle.direction],
        "error_probability": vehicle.error_probability,
        "wrong_way": vehicle.wrong_way,
        "speed": vehicle.speed,
        "duration": vehicle.duration,
        "sensors": vehicle.sensors,
    }
    yield "traffic/passes", Message(PASS, fields)
    if vehicle.wrong_way:
        yield "traffic/wrong_way", Message(PASS, fields)


def counts_message(counts: Mapping[str, int], stamp: float) -> Message:
    return Message(COUNTS, {"header": header(stamp, ""), **counts})
