"""A chip's protocol is a generator of steps, so it does no I/O and many can wait at once."""

from collections.abc import Generator
from typing import NamedTuple, TypeAlias, TypeVar

from estimation_nodes.core import FluxnavError

_POLL = 0.001  # s
_MOST_POLLS = 30


class Transfer(NamedTuple):
    """Write, then read this many bytes after a repeated start; `yield` returns them."""

    write: bytes
    read: int = 0


class TransferAt(NamedTuple):
    """A transfer with another address, for a package that holds two chips."""

    address: int
    transfer: Transfer


class Pause(NamedTuple):
    seconds: float


Outcome = TypeVar("Outcome")
Steps: TypeAlias = Generator[Transfer | TransferAt | Pause, bytes, Outcome]


def read(register: int, count: int = 1) -> Transfer:
    return Transfer(bytes([register]), count)


def write(register: int, *values: int) -> Transfer:
    return Transfer(bytes([register, *values]))


def at_address(address: int, steps: Steps[Outcome]) -> Steps[Outcome]:
    try:
        step = next(steps)
        while True:
            reply = yield TransferAt(address, step) if isinstance(step, Transfer) else step
            step = steps.send(reply)
    except StopIteration as end:
        return end.value


def read_twice(register: int, count: int) -> Steps[bytes]:
    """For factory constants, in which one flipped bit would spoil every reading."""
    values = yield read(register, count)
    yield from verify(read(register, count), values)
    return values


def until_ready(register: int, bit: int) -> Steps[int]:
    """Returns the status register once it has this bit set."""
    for _ in range(_MOST_POLLS):
        (status,) = yield read(register)
        if status & bit:
            return status
        yield Pause(_POLL)
    raise FluxnavError("it finishes no measurement; check its supply")


def verify(request: Transfer, expected: bytes) -> Steps[None]:
    """I2C has no checksum, but a known register shows up a chip's reset and a failing bus."""
    found = (yield request)[-len(expected) :]
    if found != expected:
        raise FluxnavError(
            f"a register reads {found.hex(' ')} instead of {expected.hex(' ')}; "
            "check the supply, the pull-ups and the length of the wires"
        )
