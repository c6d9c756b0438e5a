"""One tumble, as each program that people log with would save it."""

import numpy as np
import pytest

from estimation_nodes import FluxnavError
from estimation_nodes.core import TESLA_PER, Notices
from estimation_nodes.recordings import BARE_FIELD, Table
from estimation_nodes.recordings._columns import TIME

FIELDS = np.random.default_rng(0).normal(0, 30, (24, 3)).round(1)  # µT
START = 1_650_000_000
COVARIANCE = ",0.0" * 9
ROS2_MESSAGE = """\
header:
  stamp:
    sec: {sec}
    nanosec: {ns}
  frame_id: imu
magnetic_field:
  x: {x}e-06
  y: {y}e-06
  z: {z}e-06
magnetic_field_covariance:
- 0.0
- 0.0
---"""
ROS1_MESSAGE = """\
header:\x20
  seq: {n}
  stamp:\x20
    secs: {sec}
    nsecs: {ns:9d}
  frame_id: "imu"
vector:\x20
  x: {x}
  y: {y}
  z: {z}
---"""
# The lines before the readings, one reading, and the unit that the file states.
TIMED = {
    "rostopic echo -p": (
        "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.magnetic_field.x,"
        "field.magnetic_field.y,field.magnetic_field.z,field.magnetic_field_covariance0",
        "{sec}{ns:09d},{n},{sec}{ns:09d},imu,{x}e-06,{y}e-06,{z}e-06,0.0",
    ),
    "rostopic echo -p, a vector": (
        "%time,field.header.seq,field.vector.x,field.vector.y,field.vector.z",
        "{sec}{ns:09d},{n},{x},{y},{z}",
    ),
    "rostopic echo": ("", ROS1_MESSAGE),
    "ros2 topic echo": ("", ROS2_MESSAGE),
    "ros2 topic echo --csv": ("", "{sec},{ns},imu,{x}e-06,{y}e-06,{z}e-06" + COVARIANCE),
    "the same without a frame": ("", "{sec},{ns},,{x}e-06,{y}e-06,{z}e-06" + COVARIANCE),
    "the same through a spreadsheet": ("", '{sec};{ns};"imu";{x};{y};{z}' + ";0" * 9 + ";"),
    "the same of a vector, after a warning": (
        "WARNING: topic [/mag] does not appear to be published yet",
        "{sec},{ns},imu,{x},{y},{z}",
    ),
    "PlotJuggler": (
        "__time,/imu/data/angular_velocity/x,/imu/data/linear_acceleration/x,"
        "/imu/data/linear_acceleration/y,/imu/data/linear_acceleration/z,/imu/mag/header/stamp,"
        "/imu/mag/magnetic_field/x,/imu/mag/magnetic_field/y,/imu/mag/magnetic_field/z,"
        "/imu/mag/magnetic_field_covariance/[0;0]",
        "{sec}.{ns:09d},0.1,0,0,9.8,{sec}.{ns:09d},{x}e-06,{y}e-06,{z}e-06,0",
    ),
    "dotted names": (
        "header.stamp.sec,header.stamp.nanosec,magnetic_field.x,magnetic_field.y,magnetic_field.z",
        "{sec},{ns},{x},{y},{z}",
    ),
    "a phone, in nanoseconds": ("time,z,y,x", "{sec}{ns:09d},{z},{y},{x}"),
    "a phone, in milliseconds": ("timestamp,X,Y,Z", "{sec}{ms:03d},{x},{y},{z}"),
    "phyphox": (
        '"Time (s)","Magnetic field x (µT)","Magnetic field y (µT)","Magnetic field z (µT)",'
        '"Absolute field (µT)"',
        "{t:E},{x:E},{y:E},{z:E},50",
    ),
    "an autopilot": (
        "time_usec,xacc,yacc,zacc,xgyro,ygyro,zgyro,xmag,ymag,zmag",
        "{us},0,0,9.8,0,0,0,{x},{y},{z}",
    ),
    "nine axes": ("millis,aX,aY,aZ,gX,gY,gZ,mX,mY,mZ", "{millis},0,0,1,0,0,0,{x},{y},{z}"),
    "a bias beside the field": (
        "t,mag_bias_x,mag_bias_y,mag_bias_z,mag_x,mag_y,mag_z",
        "{t},1,2,3,{x},{y},{z}",
    ),
    "a position beside the field": ("t,x,y,z,Bx,By,Bz", "{t},1,2,3,{x},{y},{z}"),
    "Arduino's monitor": ("", "{clock} -> {x},{y},{z}"),
    "the same with a greeting and tabs": (
        "23:59:58.100 -> Sensor found",
        "{clock} -> {x}\t{y}\t{z}",
    ),
    "the same with a header": ("23:59:58.100 -> z,y,x", "{clock} -> {z},{y},{x}"),
    "the same with labels": ("", "{clock} -> X: {x}  Y: {y}  Z: {z}  uT"),
    "a ROS logger": ("", "[INFO] [{sec}.{ns:09d}] [compass]: x: {x} y: {y} z: {z}"),
    "a row for each sensor": ("t,kind,x,y,z", "{t},ACC,0,0,9.8\n{t},MAG,{x},{y},{z}"),
    "one unit for all": ("t,x (uT),y,z", "{t},{x},{y},{z}"),
    "a pose beside H": ("t,x,y,theta,hx,hy,hz", "{t},1,2,0,{x},{y},{z}"),
    "labelled time": ("", "t_ms={millis} mx={x} my={y} mz={z}"),
    "JSON lines": ("", '{{"t": {t}, "mag": {{"x": {x}, "y": {y}, "z": {z}}}}}'),
}
UNTIMED = {
    "MotionCal": ("", "Raw:12,-40,8190,1,0,-2,{x10},{y10},{z10}"),
    "MotionCal, with its other lines": (
        "",
        "Raw:12,-40,8190,1,0,-2,{x10},{y10},{z10}\nUni:0.0,0.0,9.8,0.0,0.0,0.0,{x},{y},{z}",
    ),
    "tuples": ("code.py output:", "({x}, {y}, {z})"),
    "lists": ("", "[{x}, {y}, {z}]"),
    "labels": ("Magnetometer test\nRange: 4 gauss\n", "X: {x} \tY: {y} \tZ: {z} uTesla\n"),
    "labels with a unit each": ("", "X:{x} uT, Y:{y} uT, Z:{z} uT"),
    "Arduino's plotter": ("", "ax:0.0,ay:0.0,az:9.8,mx:{x},my:{y},mz:{z}"),
    "a line for each sensor": (
        "",
        "Accel X: 0.1 Y: 0.0 Z: 9.8 m/s^2\nMag X: {x} Y: {y} Z: {z} uT\nGyro X: 0 Y: 0 Z: 0 rad/s",
    ),
    "a line for each axis": ("Y: 1.0\nZ: 2.0", "X: {x}\nY: {y}\nZ: {z}"),
    "labelled tuples": (
        "",
        "Acceleration (m/s^2): (0.1, 0.0, 9.8)\nMagnetometer (uT): ({x}, {y}, {z})",
    ),
    "a title for each sensor": (
        "",
        "Magnetometer (uT):\n X = {x}\n Y = {y}\n Z = {z}\nGyroscope:\n X = 0\n Y = 0\n Z = 0",
    ),
    "told apart by their units": ("", "X: 0.1 Y: 0.0 Z: 9.8 m/s^2\nX: {x} Y: {y} Z: {z} uT"),
    "spaces, in the header too": ("Time (s) x y z temp", "{t} {x} {y} {z} 21"),
    "labels after a title": ("", "Magnetometer: X={x}, Y={y}, Z={z}"),
    "a count before the axes": ("", "{n} {x} {y} {z}"),
    "PuTTY": ("=~=~=~=~= PuTTY log 2024.03.01 10:00:00 =~=~=~=~=", "{x},{y},{z}"),
}


def printed(head, form):
    lines = [head] if head else []
    for n, (x, y, z) in enumerate(FIELDS.tolist()):
        sec, ms = divmod(125 * n, 1000)
        day = (86_399 + sec) % 86_400  # across midnight
        clock = f"{day // 3600:02}:{day // 60 % 60:02}:{day % 60:02}.{ms:03}"
        values = {"x": x, "y": y, "z": z, "n": n, "t": n / 8, "clock": clock}
        values |= {"sec": START + sec, "ms": ms, "ns": ms * 10**6}
        values |= {"millis": 125 * n, "us": 125_000 * n}
        values |= {f"{axis}10": round(10 * values[axis]) for axis in "xyz"}
        lines.append(form.format(**values))
    return "\n".join(lines) + "\n"


def read(folder, text):
    """Microtesla, times and warnings."""
    (path := folder / "log.txt").write_text(text, "utf-8")
    notices = Notices()
    table = Table(path, BARE_FIELD, notices, (TIME,), header_is_optional=True)
    table.keep_to_one_sensor(BARE_FIELD[0])
    table.warn_of_gravity(BARE_FIELD)
    rows = table.read()
    unit = table.field_unit or ("T" if np.nanmax(abs(rows[:, :3])) < 1e-3 else "uT")
    warnings = " ".join(str(notice) for notice in notices if notice.is_warning)
    return rows[:, :3] * 1e6 * TESLA_PER[unit], rows[:, 3], warnings


@pytest.mark.parametrize("kind", TIMED | UNTIMED)
def test_every_printout_gives_the_field_and_its_time(tmp_path, kind):
    fields, times, warnings = read(tmp_path, printed(*(TIMED | UNTIMED)[kind]))
    assert fields == pytest.approx(FIELDS)
    assert not warnings
    if kind in TIMED:
        assert times - times[0] == pytest.approx(np.arange(len(FIELDS)) / 8, abs=1e-6)


@pytest.mark.parametrize(
    "kind", ["ros2 topic echo --csv", "Arduino's monitor", "MotionCal", "tuples"]
)
def test_a_message_among_the_readings_is_skipped_aloud(tmp_path, kind):
    lines = printed(*(TIMED | UNTIMED)[kind]).splitlines()
    lines.insert(9, "A message was lost!!!")
    fields, _, warnings = read(tmp_path, "\n".join(lines))
    assert fields == pytest.approx(FIELDS)
    assert "line 10" in warnings


@pytest.mark.parametrize("kind", TIMED | UNTIMED)
def test_a_capture_that_begins_or_ends_within_a_line_invents_no_reading(tmp_path, kind):
    head, form = (TIMED | UNTIMED)[kind]
    text = printed("", form)
    for cut in (3, 7, 12):
        fields, _, _ = read(tmp_path, f"{head}\n{text[cut:-cut]}")
        whole = fields[np.isfinite(fields).all(1)][1:-1]
        assert len(whole) >= len(FIELDS) - 4
        assert abs(whole[:, None] - FIELDS).max(2).min(1).max() < 1e-9


@pytest.mark.parametrize(
    ("head", "form", "cause"),
    [
        ("t,ax,ay,az", "{t},{x},{y},{z}", "accelerometer"),
        ("accel_x,accel_y,accel_z", "{x},{y},{z}", "accelerometer"),
        ("", "Accel X: {x} Y: {y} Z: {z}", "accelerometer"),
        ("", "{sec},{ns},imu" + ",0.0" * 25 + ",{x},{y},{z}" + COVARIANCE, "accelerometer"),
        ("x,y,cx,cy,cz", "1,2,{x},{y},{z}", "lacks"),
        ("", "{sec},{ns},left,{x},{y},{z}\n{sec},{ns},right,1,2,3", r"sensors \(left, right\)"),
        ("gyro_x,gyro_y,gyro_z", "{x},{y},{z}", "lacks"),
        ("", "Raw:0;0;8,192;0;0;0;1,164;-197;526", "lacks"),
        ("", "Raw:0;0;8.192;0;0;0;1.164;-197;526", "lacks"),
        ("", "0.1,0.0,9.8,{x},{y},{z}", "6 columns and no header"),
        ("mag1_x,mag1_y,mag1_z,mag2_x,mag2_y,mag2_z", "{x},{y},{z},1,2,3", "two columns"),
        ("Accel X, Accel Y, Accel Z, a, b, c", "{x}, {y}, {z}, 1, 2, 3", "accelerometer"),
        ("Room temperature x y z count", "21 {x} {y} {z} 1", "no header"),
        ("", "X: 0.1 Y: 0.0 Z: 9.8 m/s^2", "accelerometer"),
    ],
)
def test_what_may_be_another_sensor_is_refused(tmp_path, head, form, cause):
    with pytest.raises(FluxnavError, match=cause):
        read(tmp_path, printed(head, form))


@pytest.mark.parametrize("head", ["", "x,y,z"])
def test_nameless_columns_as_strong_as_gravity_are_doubted(tmp_path, head):
    rows = 9.81 * FIELDS / np.linalg.norm(FIELDS, axis=1, keepdims=True)
    text = "\n".join([head, *(",".join(map(str, row)) for row in rows)])
    assert "accelerometer" in read(tmp_path, text)[2]
