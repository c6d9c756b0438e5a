"""Hokuyo's lasers, on USB or Ethernet."""

from collections import Counter

from estimation_nodes.core import FluxnavError
from sensor_drivers.core import Port, WrappingCounter
from sensor_drivers.lasers._laser import Beams, Laser, ScanLayout
from sensor_drivers.lasers._scip_codec import Reply, ReplyDecoder, Specification

_ANSWER_TIME = 0.4  # s
_CLOCK_WRAP = 1 << 24  # ms
_ACCEPTED, _SCAN = "00", "99"
_BROKEN = ("0L", *map(str, range(50, 98)))


class Hokuyo(Laser):
    """Hokuyo URG, UTM, UXM and others that speak SCIP 2.0."""

    baud_rates = (115_200,)  # USB ignores it

    def __init__(self, errors: Counter[str]) -> None:
        super().__init__(errors)
        self._decoder = ReplyDecoder(errors)
        self._clock = WrappingCounter(_CLOCK_WRAP)
        self._specification: Specification | None = None

    def identify(self, port: Port) -> str:
        # The line feed ends any half command. Newer devices refuse SCIP2.0, which does no harm.
        for command in (b"\nQT\n", b"SCIP2.0\n"):
            port.write(command)
            port.drain()
        version = self._ask(port, "VV").listing()
        product, firmware, serial = (version.get(name, "?") for name in ("PROD", "FIRM", "SERI"))
        return f"Hokuyo {product.rpartition(' ')[2]}, firmware {firmware}, serial {serial}"

    def start(self, port: Port) -> ScanLayout:
        found = self._specification = Specification.parse(self._ask(port, "PP"))
        for with_intensities in (True, False):
            status = self._ask(port, found.stream_request(with_intensities)).status
            if status == _ACCEPTED:
                first, *_, last = angles = found.angles.tolist()
                limits = found.range_min, found.range_max
                return ScanLayout(len(angles), *limits, found.period, sector=(first, last))
        raise FluxnavError(f"it refuses to scan, with status {status}")

    def decode(self, data: bytes) -> list[Beams]:
        return [beams for reply in self._decoder.feed(data) if (beams := self._beams(reply))]

    def stop(self, port: Port) -> None:
        port.write(b"QT\n")
        port.drain()  # closing with unread data would reset the connection, and could lose QT

    def _beams(self, reply: Reply) -> Beams | None:
        if not self._specification or reply.status == _ACCEPTED:
            return None
        if reply.status in _BROKEN:
            raise FluxnavError(f"it reports a hardware fault, status {reply.status}")
        if reply.status != _SCAN:
            self.errors["scans withheld by the device"] += 1
            return None
        if not (found := self._specification.measurement(reply)):
            self.errors["implausible frames"] += 1
            return None
        times = self._clock.seconds(found.milliseconds) + self._specification.delays
        return Beams(self._specification.angles, found.ranges, found.intensities, times)

    def _ask(self, port: Port, command: str) -> Reply:
        port.write(f"{command}\n".encode())
        for data in port.listen(_ANSWER_TIME):
            for reply in self._decoder.feed(data):
                if reply.echo == command:
                    return reply
        raise FluxnavError(f"no valid answer to {command}")
