"""The RPLIDARs' faster formats, against what Slamtec's SDK makes of the same bytes."""

import struct
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensor_drivers.emulators._capsules import PACKINGS
from sensor_drivers.lasers import _rplidar_codec as codec
from sensor_drivers.lasers._capsule_codec import FORMATS, CapsuleDecoder


def random_capsules(answer, count):
    """They begin at 356.25 degrees, and each covers 6.25."""
    rng, (size, header, *_) = np.random.RandomState(1), FORMATS[answer]
    capsules = []
    for index in range(count):
        angle = struct.pack("<H", (22_800 + 400 * index) % 23_040)
        body = bytes(header - 4) + angle + rng.bytes(size - header)
        checksum = int(np.bitwise_xor.reduce(list(body)))
        capsules.append(bytes([0xA0 | checksum & 15, 0x50 | checksum >> 4]) + body)
    return capsules


@pytest.mark.parametrize(
    ("answer", "degrees", "millimetres", "total"),
    [
        (0x82, [352.87, 352.68, 354.77, 358.67], [15_625, 6832, 4576, 10_741], 275_520),
        (0x84, [349.07, 349.09, 350.44, 354.48], [1610, 1672, 662, 15_344], 1_011_283),
        (0x85, [356.25, 356.40, 356.56, 2.34], [62_501, 27_329, 33_003, 55_463], 1_321_240),
        (0x86, [356.25, 356.34, 356.43, 2.39], [5913, 4110, 960, 578], 1_001_842),
    ],
)
def test_capsules_decode_as_in_slamtecs_sdk(answer, degrees, millimetres, total):
    samples = CapsuleDecoder(FORMATS[answer], Counter()).feed(b"".join(random_capsules(answer, 2)))
    assert samples.degrees[[0, 1, 2, -1]] == pytest.approx(degrees, abs=0.03)
    assert samples.millimetres[[0, 1, 2, -1]].tolist() == millimetres
    assert samples.millimetres.sum() == total


@pytest.mark.parametrize(
    ("answer", "farthest", "error"),
    [(0x82, 16_000, 0), (0x84, 25_000, 16), (0x85, 60_000, 0), (0x86, 60_000, 2.5)],
)
@given(st.floats(0, 1), st.integers(0, 1000))
def test_distances_and_gaps_survive_the_emulators_packing(answer, farthest, error, share, seed):
    rng, packing = np.random.default_rng(seed), PACKINGS[answer]
    count = packing.samples
    true = (200 * (farthest / 200) ** share + rng.integers(-90, 90, 2 * count + 1)).astype(int)
    true[rng.integers(0, count // 3, 4) * 3 + 1] = 0
    data = b"".join(
        packing.capsule(0, 10 * at, true[at * count : (at + 1) * count + 1].tolist(), not at)
        for at in range(2)
    )
    samples = CapsuleDecoder(FORMATS[answer], Counter()).feed(data)
    assert np.abs(samples.millimetres - true[:count]).max() <= error
    assert ((samples.qualities > 0) == (true[:count] > 0)).all()


@pytest.mark.parametrize("answer", FORMATS)
@pytest.mark.parametrize(
    "spoil",
    [lambda data: b"", lambda data: data[:-1], lambda data: data[:20] + b"?" + data[21:]],
    ids=["lost", "cut short", "changed"],
)
def test_samples_are_never_spread_over_the_angle_of_a_spoiled_capsule(answer, spoil):
    def decoded(capsules):
        samples = CapsuleDecoder(FORMATS[answer], errors).feed(b"".join(capsules))
        return set(zip(samples.degrees, samples.millimetres, strict=True))

    errors, capsules = Counter(), random_capsules(answer, 8)
    true = decoded(capsules)
    assert not errors
    found = decoded([*capsules[:3], spoil(capsules[3]), *capsules[4:]])
    assert found < true
    assert len(found) == pytest.approx(5 * FORMATS[answer].samples, abs=2)
    assert errors


def test_requests_and_replies_about_scan_modes():
    assert codec.express_scan(codec.Mode(0, 0x82), 84).request.hex() == "a58205000000000022"
    query = codec.setting(codec.MODE_NAME, 2)
    assert query.request.hex() == "a584067f00000002005a"
    reply = bytes.fromhex("a55a 0a000000 20 7f000000") + b"Boost\0"
    assert all(query.reply_in(reply[:length]) is None for length in range(len(reply)))
    assert query.reply_in(b"noise" + reply + b"next") == (b"Boost\0", b"next")
    assert codec.parse_mode(3, 0x84, 16_000, 25 * 256) == (3, 0x84, 16_000, 25)
    assert codec.parse_mode(1, 0x86, 0, 2**31) == (1, 0x86, 0, 0)
