from collections import Counter
from functools import partial

import numpy as np
import pytest
import shapely
from emulated import STILL, angles_of

from estimation_nodes import FluxnavError
from estimation_nodes.core import LASERS, installed
from sensor_drivers import Beams, ScanLayout
from sensor_drivers.core import CountClock, WrappingCounter
from sensor_drivers.emulators._catalogue import LASERS as LASER_EMULATORS
from sensor_drivers.emulators._world import WALLS
from sensor_drivers.lasers import LaserDriver, LaserParameters
from sensor_drivers.lasers._assembler import Assembler

CLOCKWISE = ScanLayout(360, 0.1, 10.0, period=0.1, clockwise=True)


def distances_to_walls(scan, mirror=1):
    x, y, yaw = STILL.pose(0)
    hit = np.isfinite(scan.ranges)
    angles, ranges = yaw + mirror * angles_of(scan)[hit], scan.ranges[hit]
    points = shapely.points(x + ranges * np.cos(angles), y + ranges * np.sin(angles))
    return shapely.distance(points, shapely.MultiLineString([[*wall, wall[0]] for wall in WALLS]))


def assert_shows_the_room(scan):
    assert scan.angle_increment > 0
    assert np.isfinite(scan.ranges).mean() > 0.7  # a URG-04LX reaches only 5.6 m
    assert distances_to_walls(scan).max() < 0.12
    assert np.median(distances_to_walls(scan)) < 0.015
    assert np.median(distances_to_walls(scan, mirror=-1)) > 0.3
    # The robot faces north-east. The south wall is 3.5 m away, the north wall 4.5 m.
    north = np.abs(angles_of(scan) - np.pi / 4).argmin()
    assert scan.ranges[north] == pytest.approx(4.5, abs=0.03)


@pytest.mark.parametrize("model", installed(LASERS))
def test_every_plugin_sees_the_same_unmirrored_room(sim, model):
    scans = [sweep.scan for sweep in sim.laser(model).next(3)]
    assert len({(len(scan.ranges), scan.angle_min) for scan in scans}) == 1
    for scan in scans:
        assert_shows_the_room(scan)


def test_the_room_is_seen_through_real_ports(bench):
    tcp = bench.emulated_laser("hokuyo", tcp=True)
    for run in (bench.laser("rplidar_s2"), bench.laser("hokuyo", tcp)):
        # A busy machine may tear some scans.
        scans = (sweep.scan for _ in range(300) for sweep in run.next())
        whole = (scan for scan in scans if not np.isnan(scan.ranges).any())
        assert any(distances_to_walls(scan).max() < 0.12 for scan in whole)
        run.supervisor.stop()


@pytest.mark.parametrize(
    ("model", "scan_mode", "answer", "bins", "reach"),
    [
        ("rplidar_a1", "", 0x81, 360, 12),
        ("rplidar_a1", "express", 0x82, 600, 12),
        ("rplidar_a1", "typical", 0x84, 1200, 12),
        ("rplidar_a2", "", 0x81, 400, 16),
        ("rplidar_a2", "Boost", 0x84, 1600, 16),
        ("rplidar_c1", "denseboost", 0x85, 500, 12),
        ("rplidar_a3", "", 0x84, 1600, 25),
        ("rplidar_a3", "stability", 0x84, 1000, 25),
        ("rplidar_a3", "standard", 0x81, 400, 16),
        ("rplidar_s1", "", 0x85, 920, 40),
        ("rplidar_s2", "", 0x85, 3200, 30),
        ("rplidar_s3", "", 0x86, 3200, 40),
    ],
)
def test_an_rplidars_scan_mode_sets_its_bins_and_range(sim, model, scan_mode, answer, bins, reach):
    run = sim.laser(model, scan_mode=scan_mode)
    scan = run.next(2)[-1].scan
    assert run.emulation.device.mode.answer == answer
    assert (len(scan.ranges), scan.range_max) == (bins, reach)
    assert_shows_the_room(scan)
    assert set(run.driver.errors) <= {"stray bytes"}


def test_an_rplidar_too_old_to_list_its_modes_has_the_express_one(sim):
    room = partial(STILL.ranges, LaserParameters().mount)
    old = sim.serial_device(lambda: LASER_EMULATORS["rplidar_a2"](room, faster=()))
    run = sim.laser("rplidar_a2", old, scan_mode="typical")
    assert_shows_the_room(run.next(2)[-1].scan)
    assert old.device.mode.answer == 0x82
    assert sim.laser("rplidar_a2", old, scan_mode="boost").says("choose standard, express or")


def test_an_rplidar_names_its_modes_and_its_model(sim):
    assert sim.laser("rplidar_s2", scan_mode="boost").says("choose standard, denseboost or typical")
    assert sim.laser("rplidar_s2", sim.emulated_laser("rplidar_s3")).says("model: rplidar_s3")


@pytest.mark.parametrize("present", ["rplidar_a3", "rplidar_s1"])
def test_a_file_that_names_the_a2_for_a_later_model_keeps_working(sim, present):
    scan = sim.laser("rplidar_a2", sim.emulated_laser(present)).next()[0].scan
    assert len(scan.ranges) == 400
    assert_shows_the_room(scan)


def test_lasers_are_stopped_on_exit_even_if_found_streaming(sim):
    rplidar, hokuyo = sim.emulated_laser("rplidar_a2"), sim.emulated_laser("hokuyo")
    rplidar.device.pwm, rplidar.device.is_scanning = 500, True
    hokuyo.device.hear(b"MD0044072501000\n", sim.clock.monotonic())
    runs = sim.laser("rplidar_a2", rplidar), sim.laser("hokuyo", hokuyo)
    for run in runs:
        run.next()
    assert (rplidar.device.pwm, hokuyo.device.is_lit) == (660, True)
    for run in runs:
        run.supervisor.stop()
    assert not any([rplidar.device.pwm, rplidar.device.is_scanning, hokuyo.device.is_lit])


def test_an_rplidar_in_protection_stop_is_reset(sim):
    emulation = sim.emulated_laser("rplidar_c1")
    emulation.device.error_code = 0x8002
    run = sim.laser("rplidar_c1", emulation)
    run.next()
    assert run.says("internal error 0x8002")


def spin(assembler, device_times=None, period=0.11, delay=0.03, seed=0):
    """Each beam's range is the time at which it was taken. Batches arrive late, at random."""
    rng, times = np.random.default_rng(seed), 1 + np.arange(12_000) / 4000
    sweeps, arrival = [], 0.0
    for batch in np.split(times, 200):
        clock = device_times(batch) if device_times else None
        arrival = max(arrival, batch[-1] + delay * rng.random() ** 2)
        sweeps += assembler.add([Beams(-2 * np.pi * batch / period, batch, None, clock)], arrival)
    return sweeps


@pytest.mark.parametrize("order", ["angle", "time"])
@pytest.mark.parametrize(
    ("clock", "tolerance"),
    [
        (None, 0.003),
        (lambda times: times * 1.0001 + 77, 0.001),
        (lambda times: times + 77 - 20 * (times > 2.5), 0.003),
        (lambda times: 0 * times, 0.003),
    ],
    ids=["none", "drifting", "jumping", "stuck"],
)
def test_each_beam_gets_its_true_time_whatever_the_devices_clock_does(order, clock, tolerance):
    sweeps = spin(Assembler(CLOCKWISE, LaserParameters(beam_order=order), Counter()), clock)
    assert len(sweeps) == 26
    for sweep in sweeps[5:]:
        scan = sweep.scan
        assert (scan.angle_increment > 0, scan.time_increment < 0) == (order == "angle",) * 2
        times = scan.stamp + scan.time_increment * np.arange(360)
        assert np.abs(times - scan.ranges).max() < tolerance
        assert np.cos(angles_of(scan) + 2 * np.pi * scan.ranges / 0.11).min() > np.cos(0.01)


class Stopwatch:
    """A world in which each beam measures the time."""

    def ranges(self, mount, angles, times):
        return 1 + times % 4


def time_error(scan):
    times = scan.stamp + scan.time_increment * np.arange(len(scan.ranges))
    return np.nanmean(np.abs((times - scan.ranges + 3) % 4 - 2))


@pytest.mark.parametrize(
    ("model", "scan_mode"),
    [(model, "") for model in installed(LASERS)] + [("rplidar_a1", "typical")],
)
def test_beam_times_are_true_through_the_whole_driver(sim, model, scan_mode):
    run = sim.laser(model, sim.emulated_laser(model, Stopwatch()), scan_mode=scan_mode)
    # Beams in the wrong order would be off by 33 ms or more.
    assert np.median([time_error(sweep.scan) for sweep in run.next(12)[5:]]) < 0.008


def test_a_backlog_keeps_its_true_times(sim):
    run = sim.laser("ld06", sim.emulated_laser("ld06", Stopwatch()))
    run.next()
    sim.clock.sleep(0.45)  # as when the computer is busy
    before = sim.clock.monotonic()
    sweeps = run.next(4)
    assert sim.clock.monotonic() - before < 0.01
    assert max(time_error(sweep.scan) for sweep in sweeps) < 0.01


def test_rep_117_values_masks_and_gaps():
    degrees = np.arange(-200, 200, 0.7)
    ranges = np.select(
        [abs(degrees - 10) < 3, abs(degrees - 20) < 3, abs(degrees - 30) < 3], [0.3, 6, np.inf], 2
    )
    heard = abs(degrees - 60) > 5
    beams = Beams(np.radians(degrees[heard]), ranges[heard], np.full(heard.sum(), 9))
    parameters = LaserParameters(
        bins=180, range_min=0.5, range_max=5, angle_masks="3 to -3, -1.6 to -1.5"
    )
    layout = ScanLayout(360, 0.1, 10.0, period=0.1)
    (sweep,) = Assembler(layout, parameters, Counter()).add([beams], 1.0)
    assert np.degrees(angles_of(sweep.scan)[[0, -1]]) == pytest.approx([-180, 178])
    expected = {0: 2, 10: -np.inf, 20: np.inf, 30: np.inf, 60: np.nan, 170: 2, -170: 2, 90: 2}
    expected |= dict.fromkeys([-180, -172, 172, 178, -90], np.nan)
    bins = [(angle + 180) // 2 for angle in expected]
    np.testing.assert_equal(sweep.scan.ranges[bins], list(expected.values()))
    assert sweep.intensities[bins[:5]].tolist() == [9, 9, 9, 9, 0]


def test_a_rotor_that_stands_still_fills_no_memory():
    assembler = Assembler(CLOCKWISE, LaserParameters(), errors := Counter())
    for batch in range(120):
        assert not assembler.add([Beams(np.zeros(1000), np.ones(1000))], batch / 10)
    assert errors["incomplete scans"] == 2


def test_device_clocks_wrap_and_drift():
    counter = WrappingCounter(30_000)
    assert [counter.seconds(count) for count in (29_998, 1, 29_999, 4)] == [
        29.998,
        30.001,
        29.999,
        30.004,
    ]
    for rate in (0.99, 1.01):  # as a microcontroller's own oscillator may be
        clock, rng = CountClock.of_seconds(), np.random.default_rng(0)
        for now in np.arange(0, 20, 0.02).tolist():
            clock.observe(5 + rate * now, now + rng.exponential(0.005))
        assert clock.time_at(5 + rate * now) == pytest.approx(now, abs=0.001)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": ""}, "set the parameter 'model' to one of hokuyo, ld06"),
        ({"model": "rplidar"}, "Did you mean 'rplidar_"),
        ({"port": ""}, "set the parameter 'port'"),
        ({"port": "udp://127.0.0.1:9"}, "neither a path nor tcp"),
        ({"port": "tcp://127.0.0.1:99999"}, "neither a path nor tcp"),
        ({"angle_masks": "170 to -170"}, "in radians"),
        ({"angle_masks": "0.1,0.2"}, "START to END"),
        ({"scan_mode": "boost"}, "scan_mode is for RPLIDARs"),
        ({"model": "hokuyo", "near_filter": True}, "near_filter is for the ld06"),
        ({"range_min": 3, "range_max": 2}, "above range_min"),
        ({"mount__yaw": 1.0}, "needs mount.parent"),
        ({"mount__parent": "base_link", "mount__yaw": 180}, "-6.28 to 6.28 rad"),
    ],
)
def test_bad_settings_are_named(tmp_path, settings, message):
    with pytest.raises(FluxnavError, match=message):
        LaserDriver(LaserParameters(**{"model": "ld06", "port": str(tmp_path)} | settings), None)
