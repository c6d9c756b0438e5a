"""Which columns of a table are roadside magnetometers, and what its times mean."""

import numpy as np
import pytest

from estimation_nodes import FluxnavError
from estimation_nodes.core import Notices
from estimation_nodes.field import MOST_SENSORS, SensorArray
from estimation_nodes.recordings import RoadsideTable

FIELD, GRAVITY = [21.5, 4.5, -43.5], "0.1,0.2,9.8"
XYZ = ",".join(map(str, FIELD))


def read(folder, header, row, rate=None, array=None):
    """The records, and what was said."""
    rows = (row.format(n=n, t=n / 50, ms=20 * n, ns=17 * 10**17 + 2 * 10**7 * n) for n in range(30))
    (path := folder / "road.csv").write_text("\n".join([header, *rows]), "utf-8")
    notices = Notices()
    return list(RoadsideTable(path, array, rate, notices)), " ".join(map(str, notices))


@pytest.mark.parametrize(
    ("header", "row", "sensors"),
    [
        ("t,x,y,z,accel_x,accel_y,accel_z", f"{{t}},{XYZ},{GRAVITY}", [FIELD]),
        ("t,ax,ay,az,gx,gy,gz,mx,my,mz", f"{{t}},{GRAVITY},0,0,0,{XYZ}", [FIELD]),
        ("t,ax,ay,az,bx,by,bz", f"{{t}},{GRAVITY},{XYZ}", [FIELD]),
        ("t,ax,ay,az,gx,gy,gz,bx,by,bz", f"{{t}},0,0,16384,0,0,0,{XYZ}", [FIELD]),
        ("t,ax,ay,az,gx,gy,gz,cx,cy,cz", f"{{t}},0,0,16384,0,0,0,{XYZ}", [FIELD]),
        ("t,sensor,x,y,z", f"{{t}},compass,{XYZ}\n{{t}},accelerometer,{GRAVITY}", [FIELD]),
        ("t,ax,ay,az,x,y,z", f"{{t}},{GRAVITY},{XYZ}", [FIELD]),
        ("t,a_x,a_y,a_z,b_x,b_y,b_z", f"{{t}},{XYZ},1,2,3", [FIELD, [1, 2, 3]]),
        ("t,x,y,north_x,north_y,north_z", f"{{t}},7,8,{XYZ}", [FIELD]),
        ("t,Bx2,By2,Bz2,Bx1,By1,Bz1", f"{{t}},1,2,3,{XYZ}", [FIELD, [1, 2, 3]]),
        ("t,x10,y10,x9,y9", "{t},1,2,3,4", [[3, 4, 0], [1, 2, 0]]),
        ("index,t,Mag X,Mag Y,Mag Z,Abs", f"{{n}},{{t}},{XYZ},49", [FIELD]),
        ("__time,/m/magnetic_field/x,/m/magnetic_field/y", "{t},1,2", [[1, 2, 0]]),
        ("t,z", "{t},5.5", [[0, 0, 5.5]]),
        ("z,t", "5.5,{t}", [[0, 0, 5.5]]),
        ("time;Bx", "{t};5.5", [[5.5, 0, 0]]),
        ("t,value", "{t},5.5", [[0, 0, 5.5]]),
        ("t,temperature,mag", "{t},21,5.5", [[0, 0, 5.5]]),
        ("t,ch1,ch2", "{t},5.5,6.5", [[0, 0, 5.5], [0, 0, 6.5]]),
        ("t,z1,z2", "{t},5.5,6.5", [[0, 0, 5.5], [0, 0, 6.5]]),
        ("t,acc_x,acc_y,acc_z,mag_z", f"{{t}},{GRAVITY},5.5", [[0, 0, 5.5]]),
        ("", "{t},5.5", [[0, 0, 5.5]]),
        ("", f"{{t}},{XYZ}", [FIELD]),
        ("time,x,y,z", f"{{ms}},{XYZ}", [FIELD]),
        ("time,seconds_elapsed,z,y,x", "{ns},{t},3,2,1", [[1, 2, 3]]),
        ("t,x,y\nms,raw,raw", "{ms},1,2", [[1, 2, 0]]),
    ],
)
def test_the_magnetometers_are_found(tmp_path, header, row, sensors):
    records, _ = read(tmp_path, header, row)
    assert records[-1].fields.tolist() == sensors
    assert records[-1].stamp - records[0].stamp == pytest.approx(29 / 50, abs=1e-6)


def test_the_columns_and_a_guessed_unit_of_time_are_named(tmp_path):
    _, said = read(tmp_path, "time,AccX,AccY,AccZ,MagX,MagY,MagZ", f"{{ms}},{GRAVITY},{XYZ}")
    assert "mag_x from 'MagX', mag_y from 'MagY', mag_z from 'MagZ'" in said
    assert "rises by 20 a row, and is taken for ms" in said


def test_a_doubt_about_an_accelerometer_is_told(tmp_path):
    _, said = read(tmp_path, "t,ax,ay,az,bx,by,bz", f"{{t}},0,0,16384,{XYZ}")
    assert "if it is an accelerometer" in said


def test_rows_that_belong_to_other_topics_are_no_readings(tmp_path):
    records, _ = read(tmp_path, "t,battery,mx,my,mz", f"{{t}},,{XYZ}\n{{t}}1,12.5,,,")
    assert [record.fields.tolist() for record in records] == 30 * [[FIELD]]


def test_an_empty_column_of_one_of_two_sensors_is_named(tmp_path):
    records, said = read(tmp_path, "t,n_x,n_y,n_z,s_x,s_y,s_z", f"{{t}},{XYZ},1,,3")
    assert records[0].fields[0].tolist() == FIELD
    assert "no reading on axis y of 's'" in said


def test_a_rate_stands_in_for_times(tmp_path):
    for header, row in (("", "5.5"), ("z", "5.5"), ("t,z", "noon,5.5")):
        records, _ = read(tmp_path, header, row, rate=10)
        assert [record.stamp for record in records] == pytest.approx(np.arange(30) / 10)


def test_an_array_file_names_the_columns(tmp_path):
    array = SensorArray.aligned(("far", "near"), [[0, 0, 0], [1, 0, 0]])
    records, _ = read(tmp_path, "t,near_z,far_z,other_z", "{t},1,2,3", array=array)
    assert records[0].fields[:, 2].tolist() == [2, 1]
    with pytest.raises(FluxnavError, match=r"lacks the column.* far_y"):
        read(tmp_path, "t,near_x,near_y,far_x", "{t},1,2,3", array=array)


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("t,ax,ay,az", f"{{t}},{GRAVITY}", "accelerometer"),
        ("t,acc_z", "{t},9.8", "no header with field columns"),
        ("t,speed,count", "{t},1,2", "no header with field columns"),
        ("x,y,z", XYZ, "--rate"),
        ("t,z", "{t},", "are empty"),
        ("t,x,y,z", "{t},1.5,2.5,", "no reading on axis z"),
        ("t,z", "", "no rows"),
        ("t,sensor,z", "{t},1,5.5\n{t},2,6.5", "several sensors"),
        ("", f"{{t}},{GRAVITY},{XYZ}", "no header"),
    ],
)
def test_tables_without_a_clear_field_are_refused(tmp_path, header, row, cause):
    with pytest.raises(FluxnavError, match=cause):
        read(tmp_path, header, row)


def test_no_sensor_is_dropped_for_being_one_too_many(tmp_path):
    def sensors(count):
        header = ",".join(f"s{number}_{axis}" for number in range(count) for axis in "xy")
        return read(tmp_path, header, ",".join(2 * count * "1"), rate=10)[0][0].names

    assert len(sensors(MOST_SENSORS)) == MOST_SENSORS
    with pytest.raises(FluxnavError, match=f"{MOST_SENSORS + 1} sensors; at most {MOST_SENSORS}"):
        sensors(MOST_SENSORS + 1)
