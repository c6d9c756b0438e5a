"""Commands that talk to hardware."""

from estimation_nodes.cli.parsers._common import Commands, add_command


def add(commands: Commands) -> None:
    probe = add_command(commands, "probe", "say what is on a port or bus", "sensor_drivers._probe")
    probe.add_argument("port", metavar="PORT", help="a serial port, an I2C bus or a TCP address")
    probe.add_argument("--baud", metavar="RATE", type=int, help="instead of the usual baud rates")
    probe.add_argument(
        "--write-to",
        metavar="ADDRESSES",
        action="append",
        default=[],
        help="on I2C, also ask at these addresses, such as 0x68,0x70, which other devices may have",
    )
