"""The wire formats, against captured bytes and published vectors."""

import math
import struct
from collections import Counter
from functools import partial

import numpy as np
import pytest
from emulated import chunks
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated_bench import SimulatedBench

from estimation_nodes import FluxnavError
from sensor_drivers import Port
from sensor_drivers.emulators._board import Board
from sensor_drivers.emulators._catalogue import LASERS
from sensor_drivers.lasers import LaserParameters
from sensor_drivers.lasers import _rplidar_codec as rplidar
from sensor_drivers.lasers._assembler import Assembler
from sensor_drivers.lasers._capsule_codec import FORMATS, CapsuleDecoder
from sensor_drivers.lasers._hokuyo import Hokuyo
from sensor_drivers.lasers._ldrobot import Ld06
from sensor_drivers.lasers._ldrobot_codec import FrameDecoder
from sensor_drivers.lasers._rplidar import RplidarA1, RplidarA2
from sensor_drivers.lasers._scip_codec import Reply, ReplyDecoder, Specification, numbers
from sensor_drivers.magnetometers._line_codec import LineDecoder
from sensor_drivers.magnetometers._serial_lines import SerialLines

# The example in LDROBOT's manual.
LD06_FRAME = bytes.fromhex(
    "542C6808AB7EE000E4DC00E2D900E5D500E3D300E4D000E9CD00E4CA00E2C700E9C500E5C200E5C000E5BE823A1A50"
)
URG_PARAMETERS = (
    b"PP\n00P\nMODL:URG-04LX(Hokuyo Automatic Co.,Ltd.);N\nDMIN:20;4\nDMAX:5600;_\nARES:1024;\\\n"
    b"AMIN:44;7\nAMAX:725;o\nAFRT:384;6\nSCAN:600;e\n\n"
)


class Script(Port):
    """Answers each request from a table, and notes what the host did."""

    def __init__(self, answers):
        self.answers, self.done, self._unread = answers, [], b""

    def write(self, data):
        self.done.append(data.hex())
        self._unread += self.answers.get(data, b"")

    def read(self, timeout):
        data, self._unread = self._unread, b""
        return data

    def listen(self, duration):
        yield self.read(duration)

    def set_dtr(self, asserted):
        self.done.append(f"dtr {asserted}")


@pytest.mark.parametrize(
    ("name", "count", "largest"),
    [("long", 8441, 100), ("long", 8441, 1 << 20), ("short", 863, 1), ("short", 863, 500)],
)
def test_the_ld06_captures_decode_in_any_chunks(data, name, count, largest):
    capture = (data / f"serial/ld06_{name}.bin").read_bytes()
    decoder = FrameDecoder(errors := Counter())
    frames = b"".join(decoder.feed(chunk).tobytes() for chunk in chunks(capture, largest))
    assert len(frames) == 47 * count
    assert frames[:4700] in capture
    assert not errors["implausible frames"]


def test_the_ld06_capture_makes_steady_scans_despite_its_clock_jumping(data):
    """The sensor stood still. The capture has two gaps, at which its clock jumps by seconds."""
    capture = (data / "serial/ld06_long.bin").read_bytes()
    laser = Ld06(errors := Counter())
    assembler = Assembler(laser.start(None), LaserParameters(), errors)
    arrivals, sweeps = [], []
    for start in range(0, len(capture), 300):
        now = start / 47 * 0.00264  # the mean step of its timestamps
        made = assembler.add(laser.decode(capture[start : start + 300]), now)
        sweeps += made
        arrivals += [now] * len(made)
    assert len(sweeps) >= 221  # of the 225 turns that 8441 frames take
    ranges = np.array([sweep.scan.ranges for sweep in sweeps])
    assert np.isnan(ranges).mean() < 0.01
    assert np.nanmedian(np.abs(np.diff(np.where(np.isinf(ranges), np.nan, ranges), axis=0))) < 0.01
    assert np.median([sweep.period for sweep in sweeps]) == pytest.approx(0.1, abs=0.0005)
    ages = np.array(arrivals) - [sweep.scan.stamp for sweep in sweeps]
    assert np.percentile(ages, 95) < 0.03
    assert -0.02 < ages.min() < ages.max() < 0.1


def test_the_ld06_manuals_frame():
    (frame,) = FrameDecoder(Counter()).feed(LD06_FRAME)
    assert (frame["speed"], frame["milliseconds"]) == (2152, 6714)
    (beams,) = Ld06(Counter()).decode(LD06_FRAME)
    assert np.degrees(beams.angles[[0, -1]]) == pytest.approx([-324.27, -334.70])
    assert beams.ranges[[0, -1]] == pytest.approx([0.224, 0.192])
    assert beams.intensities[[0, -1]].tolist() == [228, 229]


@pytest.mark.parametrize(("at", "value"), [(2, 0), (2, 60_000), (4, 40_000), (42, 10_000)])
def test_an_impossible_ld06_frame_is_rejected_whatever_its_crc(at, value):
    body = LD06_FRAME[:at] + struct.pack("<H", value) + LD06_FRAME[at + 2 : 46]
    decoder = FrameDecoder(errors := Counter())
    frames = decoder.feed(b"".join(body + bytes([crc]) for crc in range(256)) + LD06_FRAME)
    assert frames.tobytes() == LD06_FRAME
    assert (errors["implausible frames"], errors["bad checksums"]) == (1, 255)


def test_rplidar_vectors():
    assert rplidar.request(rplidar.SET_PWM, struct.pack("<H", 660)).hex() == "a5f0029402c1"
    assert rplidar.ACCESSORY.request.hex() == "a5ff04000000005e"
    sample = rplidar.parse_samples(bytes.fromhex("3D012DA00F"))
    assert [column.item() for column in sample] == [90, 1000, 15]
    info = rplidar.parse_info(bytes.fromhex("181D0107") + bytes(16))
    assert info.description.startswith("RPLIDAR A1M8, firmware 1.29")


def rplidar_script(model, has_pwm=0):
    answers = {
        "a550": f"a55a1400000004 {model}1d0107" + 16 * "00",
        "a552": "a55a0300000006 000000",
        "a5ff04000000005e": "" if has_pwm is None else f"a55a04000000ff 0{has_pwm}000000",
        "a520": "a55a0500004081",
    }
    return Script({bytes.fromhex(key): bytes.fromhex(value) for key, value in answers.items()})


@pytest.mark.parametrize(
    ("plugin", "port", "starting", "stopping"),
    [
        (RplidarA1, rplidar_script("18"), [], []),
        (RplidarA2, rplidar_script("28"), [], []),
        (RplidarA2, rplidar_script("28", None), [], []),  # on a bare UART
        (RplidarA2, rplidar_script("28", 1), ["a5f0029402c1"], ["a5f002000057"]),
        (RplidarA2, rplidar_script("61"), ["a5a802580255"], ["a5a80200000f"]),
    ],
)
def test_each_rplidar_motor_is_started_and_stopped_its_own_way(plugin, port, starting, stopping):
    laser = plugin(Counter())
    laser.identify(port)
    laser.start(port)
    laser.stop(port)
    assert port.done[0] == "a525"
    motor = port.done[port.done.index("dtr False") + 1 :]
    assert motor == [*starting, "a520", "a525", *stopping, "dtr True"]


def rplidar_samples(degrees, millimetres):
    pairs = zip(degrees % 360, millimetres, strict=True)
    return b"".join(struct.pack("<BHH", 0x3E, int(64 * a) << 1 | 1, int(4 * d)) for a, d in pairs)


@given(st.integers(100, 900), st.integers(1, 4), st.integers(0, 1000))
def test_rplidar_bytes_that_go_missing_yield_no_false_sample(at, lost, seed):
    rng = np.random.default_rng(seed)
    # As on an A1, the angles jump back and forth with the distance.
    degrees = 300 + np.arange(250) + rng.uniform(-4, 4, 250)
    millimetres = rng.uniform(150, 9e3, 250)
    stream = rplidar_samples(degrees, millimetres)
    true = set(zip(*rplidar.parse_samples(stream)[:2], strict=True))
    decoder = rplidar.SampleDecoder(errors := Counter())
    found = [
        sample
        for chunk in chunks(stream[:at] + stream[at + lost :], 40, seed)
        for sample in zip(*decoder.feed(chunk)[:2], strict=True)
    ]
    # Without a checksum, the one sample that lost them can pass by chance.
    assert len(set(found) - true) <= 1
    assert len(found) >= 245
    assert errors["stray bytes"]


@pytest.mark.parametrize("largest", [1, 70, 1 << 20])
@pytest.mark.parametrize(
    ("name", "model", "steps", "degrees", "reach", "period", "first_range"),
    [
        ("urg_04lx", "URG-04LX", 682, (-119.53, 119.88), 5.6, 0.1, 0.392),
        ("utm_30lx", "UTM-30LX", 1081, (-135, 135), 60, 0.025, 0.045),
        ("uxm_30lx_e", "UXM-30LX-E", 761, (-95, 95), 100, 0.05, 0.353),
    ],
)
def test_the_hokuyo_captures_give_their_parameters_and_scan(
    data, largest, name, model, steps, degrees, reach, period, first_range
):
    decoder = ReplyDecoder(errors := Counter())
    capture = (data / f"serial/{name}.rx.bin").read_bytes()
    replies = [reply for chunk in chunks(capture, largest) for reply in decoder.feed(chunk)]
    commands = (data / f"serial/{name}.tx.bin").read_text().split()
    assert [reply.echo for reply in replies][: len(commands)] == commands
    assert not errors
    found = Specification.parse(replies[2])
    assert (found.model, found.range_max, found.period) == (model, reach, period)
    assert np.degrees(found.angles[[0, -1]]) == pytest.approx(degrees, abs=0.01)
    scan = found.measurement(replies[-1])
    assert (len(scan.ranges), scan.ranges[0]) == (steps, first_range)
    assert (scan.intensities is not None) == (model == "UTM-30LX")


def test_the_hokuyo_plugin_runs_on_a_real_devices_answers(data):
    version, _, parameters, *_, accepted, scan, _ = (
        block + b"\n\n" for block in (data / "serial/utm_30lx.rx.bin").read_bytes().split(b"\n\n")
    )
    request = b"ME0000108001000\n"
    port = Script({b"VV\n": version, b"PP\n": parameters, request: request + accepted[-5:]})
    laser = Hokuyo(Counter())
    assert laser.identify(port) == "Hokuyo UTM-30LX, firmware P.1.05(17/Apr./2009), serial 00903971"
    assert laser.start(port).bins == 1081
    (beams,) = laser.decode(scan)
    assert (beams.ranges[0], beams.intensities[0]) == (0.045, 1809)
    assert np.ptp(beams.times) == pytest.approx(0.75 / 40)
    with pytest.raises(FluxnavError, match="hardware fault, status 0L"):
        laser.decode(request + b"0Ll\n\n")


def test_scip_vectors_and_range_codes():
    assert numbers(b"1Dh", 3).tolist() == [5432]
    (reply,) = ReplyDecoder(Counter()).feed(b"\x00\xfeMD00\n" + URG_PARAMETERS)
    assert len(Specification.parse(reply).angles) == 682
    scan = Reply("MD", "99", [b"0000", b"000001002006007", b"1Dh"])
    inf, nan = math.inf, math.nan
    for model, meanings in [
        ("URG-04LX-UG01", [inf, nan, nan, inf, nan]),
        ("UTM-30LX-EW", [nan, inf, -inf, nan, nan]),
    ]:
        ranges = Specification(model, 0.02, 6, 1024, 0, 5, 3, 0.1).measurement(scan).ranges
        np.testing.assert_equal(ranges, [*meanings, 5.432])


def test_scip_replies_that_pass_their_checksums_may_still_be_nonsense():
    two_steps = Specification("", 0.02, 6, 1024, 0, 1, 0, 0.1)
    for lines in ([], [b"0000", b"1Dh"], [b"000", b"1Dh1Dh"], [b"0000", b"1Dh1D\xa8"]):
        assert two_steps.measurement(Reply("MD", "99", lines)) is None
    # Swapping digits keeps a sum.
    (reply,) = ReplyDecoder(Counter()).feed(URG_PARAMETERS.replace(b"ARES:1024", b"ARES:0124"))
    with pytest.raises(FluxnavError, match="implausible"):
        Specification.parse(reply)


def test_lines_as_microcontrollers_print_them():
    decoder = LineDecoder(errors := Counter())
    text = b"5,2,3\r\n# booting\r\n1.5, -2,3e1\r\n1 2\t3\n1;2;3;\nnan,ovf,4\n"
    text += b"1,2\nx,y,z\n1,,2,3\n1_0,2,3\n"
    lines = [line.values for chunk in chunks(text, 4) for line in decoder.feed(chunk)]
    np.testing.assert_equal(lines, [[1.5, -2, 30], [1, 2, 3], [1, 2, 3], [math.nan, math.inf, 4]])
    assert errors == {"implausible frames": 4}


def test_a_board_with_checksums_is_held_to_them():
    board = SerialLines(errors := Counter())
    good = b"$MAG,1250,21.5,-3.0,44.25*7C\n"
    ((reading,),) = board.decode(b"noise" + good + good.replace(b"44", b"45") + b"1,2,3\n")
    assert reading.field == pytest.approx([21.5e-6, -3e-6, 44.25e-6])
    assert (reading.time, errors) == (1.25, {"bad checksums": 2})


def stream_of(make_device, request, seconds):
    with SimulatedBench() as sim:
        device, now = make_device(), sim.clock.monotonic()
        return device.hear(request, now) + device.speak(now + seconds)


def laser_stream(model, request, seconds=0.35):
    return stream_of(lambda: LASERS[model](lambda angles, _: 2 + np.sin(angles)), request, seconds)


def hokuyo_plugin(errors):
    laser = Hokuyo(errors)
    request = b"MD0044072501000\n"
    refused = {request.replace(b"MD", b"ME"): request.replace(b"MD", b"ME") + b"0Ee\n\n"}
    laser.start(Script({b"PP\n": URG_PARAMETERS, request: request + b"00P\n\n"} | refused))
    return laser


def capsule_plugin(answer):
    def make(errors):
        laser = RplidarA1(errors)
        laser._decoder = CapsuleDecoder(FORMATS[answer], errors)
        return laser

    return make


def express_scan(mode):
    return rplidar.request(0x82, bytes([mode, 0, 0, 0, 0]))


board = partial(Board, lambda _: np.full((2, 3), 3e-5), 100, 115_200)
STREAMS = {
    "ld06": (Ld06, laser_stream("ld06", b"")),
    "rplidar": (RplidarA1, laser_stream("rplidar_a1", b"\xa5\x20")),
    "hokuyo": (hokuyo_plugin, laser_stream("hokuyo", b"MD0044072501000\n")),
    "lines": (SerialLines, stream_of(board, b"", 0.3)),
    "express": (capsule_plugin(0x82), laser_stream("rplidar_a1", express_scan(1), 0.1)),
    "ultra": (capsule_plugin(0x84), laser_stream("rplidar_a1", express_scan(2), 0.15)),
    "dense": (capsule_plugin(0x85), laser_stream("rplidar_s1", express_scan(1), 0.06)),
    "ultra dense": (capsule_plugin(0x86), laser_stream("rplidar_s3", express_scan(1), 0.02)),
}
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 60), st.binary(max_size=60)), max_size=12
)


def contents(decoded):
    return [
        value
        for item in decoded
        for value in (item.ranges.tolist() if hasattr(item, "ranges") else item[0].field)
    ]


@pytest.mark.parametrize("name", STREAMS)
@given(edits, st.binary(max_size=300), st.integers(1, 400))
def test_mangled_streams_decode_alike_in_any_chunks_and_then_recover(name, edits, noise, largest):
    make, stream = STREAMS[name]
    mangled = bytearray(stream)
    for where, removed, inserted in edits:
        at = int(where * len(mangled))
        mangled[at : at + removed] = inserted
    data = bytes(mangled) + noise + stream
    device = make(Counter())
    pieces = contents(item for chunk in chunks(data, largest + 20) for item in device.decode(chunk))
    np.testing.assert_array_equal(pieces, contents(make(Counter()).decode(data)))
    clean = contents(make(Counter()).decode(stream))
    assert len(clean) > 80
    assert pieces[-len(clean) // 2 :] == clean[-len(clean) // 2 :]


@pytest.mark.parametrize("name", STREAMS)
@settings(max_examples=8)
@given(st.binary(min_size=1, max_size=12) | st.sampled_from([b"T,", b"\x3d\x01", b"1,", b"VV\n0"]))
def test_endless_nonsense_takes_bounded_memory(name, pattern):
    device = STREAMS[name][0](errors := Counter())
    flood = (pattern * 4096)[:4096]
    noise = np.random.default_rng(0).bytes(4096)
    for data in [noise] + [flood] * (20 if name in ("hokuyo", "lines") else 2):
        device.decode(data)
        assert len(device._decoder._pending) <= {"hokuyo": 1 << 16, "lines": 1 << 14}.get(name, 170)
    assert errors
