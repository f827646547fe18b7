"""Layouts that general rules read with no help, or else own up to. All files are synthetic."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import harzoo
from harzoo.errors import DataError, OptionError
from tests.logs import (
    EPOCH,
    NAMES,
    assert_description_changes_nothing,
    assert_is_motion,
    frame,
    motion,
    read,
    remarks,
    save,
    ticks,
)

VALUES, TIME = motion(ticks()).round(5), ticks()


def lines(path, *rows):
    path.write_text("\n".join([*rows, ""]))
    return path


def body(table, **options):
    return table.to_csv(index=False, header=False, **options).splitlines()


def named(*templates):
    return ["time", *(template.format(axis) for template in templates for axis in "XYZ")]


def two_clocks(at):
    nanoseconds = EPOCH * 10**9 + np.arange(400) * 20_000_000
    table = frame().drop(columns="time")
    return save(
        at / "a.csv", table.assign(tv_sec=nanoseconds // 10**9, tv_usec=nanoseconds % 10**9 // 1000)
    )


def rate_row(at):
    table = pd.DataFrame({"EMG": np.sin(np.arange(4000))}).join(frame()[NAMES])
    return lines(at / "a.csv", ",".join(table), "500 Hz," + ",".join(["50 Hz"] * 6), *body(table))


def own_clocks(at):
    table = pd.DataFrame({"t": np.arange(4000) / 500, "EMG": np.sin(np.arange(4000))}).join(frame())
    return lines(at / "a.csv", ",".join(["X[s]", "EMG 1", "X[s]", *NAMES]), *body(table))


def both_forms(at):
    counts = pd.DataFrame((VALUES * 100).round(), columns=named("A_{} [LSB]", "G_{} [LSB]")[1:])
    return save(
        at / "a.csv", counts.join(frame().set_axis(named("A_{} [g]", "G_{} [dps]"), axis=1))
    )


def printout(at):
    form = "Accel X: {} Y: {} Z: {} g\nGyro X: {} Y: {} Z: {} dps\nTemp: 21.5\n"
    return lines(at / "a 50Hz.txt", "Ready", *(form.format(*row) for row in VALUES))


def events(at):
    form = "{0}\tGYRO\t{4}\t{5}\t{6}\n{0}\tWIFI\thome\tab:cd\t-60\t1\t2\n{0}\tACCEL\t{1}\t{2}\t{3}"
    return lines(at / "a.txt", *(form.format(20 * n, *row) for n, row in enumerate(VALUES)))


def batches(at):
    def samples(rows):
        return [dict(zip("xyz", row, strict=True)) for row in rows.tolist()]

    packets = [
        {
            "timestamp": 20 * n,
            "acc": samples(VALUES[n : n + 4, :3]),
            "gyro": samples(VALUES[n : n + 4, 3:]),
        }
        for n in range(0, 400, 4)
    ]
    return lines(at / "a.json", json.dumps({"data": packets}))


def stems(at):
    save(at / "acc_run.csv", frame()[["time", *NAMES[:3]]].set_axis(named("attr_{}"), axis=1))
    save(at / "gyr_run.csv", frame()[["time", *NAMES[3:]]].set_axis(named("attr_{}"), axis=1))
    return at


def results(at):
    signals = {"Acc": VALUES[:, :3], "Gyr": VALUES[:, 3:], "Fs": 50}
    savemat(
        at / "a.mat", {"imu": signals, "steps": dict.fromkeys("abc", np.linspace(0.5, 0.7, 12))}
    )
    return at / "a.mat"


RIGHT = {
    "short names": lambda at: save(at / "a.csv", frame().set_axis(named("Ac{}", "Gy{}"), axis=1)),
    "day numbers": lambda at: save(at / "a.csv", frame().assign(time=739_000 + TIME / 86_400)),
    "run-on header": lambda at: lines(
        at / "a.csv",
        ",".join(["time", *NAMES, "temp["]) + body(frame())[0],
        *body(frame().assign(time=TIME - 0.02))[1:],
    ),
    **{f.__name__: f for f in (two_clocks, rate_row, own_clocks, both_forms, printout, events)},
    "sensor first": lambda at: lines(
        at / "a.csv",
        *("ACCE;{0};{1};{2};{3}\nGYRO;{0};{4};{5};{6}".format(*row) for row in frame().to_numpy()),
    ),
    **{f.__name__: f for f in (batches, stems, results)},
}


@pytest.mark.parametrize("layout", RIGHT)
def test_a_layout_is_read_with_no_help(layout, tmp_path):
    found = read(RIGHT[layout](tmp_path))
    assert (found.rate, [c.unit for c in found.channels[::3]]) == (50, ["g", "deg/s"])
    assert [len(piece) >= 399 for piece in found.pieces] == [True] and not found.remarks.warnings
    assert_is_motion(found, tolerance=0.05, start=0.02 * (layout == "run-on header"))


@pytest.mark.parametrize("layout", RIGHT)
@pytest.mark.parametrize("options", [{}, {"signs": "ios"}])
def test_an_unedited_description_of_a_layout_changes_nothing(layout, options, tmp_path):
    (logs := tmp_path / "logs").mkdir()
    assert_description_changes_nothing(RIGHT[layout](logs), tmp_path, **options)


def test_thousandths_are_a_unit(tmp_path):
    table = frame().set_axis(named("acc{}[mg]", "gyro{}[mdps]"), axis=1) * [1, *[1000] * 6]
    assert read(save(tmp_path / "a.csv", table)).channels[3].unit == "mdeg/s"


def test_devices_are_named_above_the_header_or_by_a_stem(tmp_path):
    table = pd.DataFrame(np.hstack([VALUES[:, :3], motion(TIME, 2)[:, :3]]))
    above = lines(tmp_path / "a.csv", "hip,,,arm,,", ",".join(NAMES[:3] * 2), *body(table))
    stem = save(tmp_path / "b.csv", table.set_axis(named("hip_{}", "arm_{}")[1:], axis=1))
    for path in (above, stem):
        assert [c.name for c in read(path).channels[::3]] == ["arm_acc_x", "hip_acc_x"]


def test_a_file_that_has_lost_its_header_is_not_guessed_at(tmp_path):
    table = frame()[["time", *NAMES[2::-1]]]
    save(tmp_path / "a.csv", table, header=False)
    save(tmp_path / "b.csv", table[:40])
    found = read(tmp_path)
    assert_is_motion(found, channels=3)
    assert "a.csv: skipped: it has no header, unlike b.csv" in remarks(found)


def test_a_bias_at_rest_is_in_degrees(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.003, (400, 6))
    table = pd.DataFrame(noise + np.array([0, 0.6, 0.8, 0.9, -0.4, 0.2]), columns=NAMES).assign(
        time=TIME
    )
    assert read(save(tmp_path / "a.csv", table)).channels[3].unit == "deg/s"
    table[NAMES[3:]] /= 100
    assert (
        "nothing shows the gyroscope's unit"
        in read(save(tmp_path / "a.csv", table)).remarks.warnings[0]
    )


@pytest.mark.parametrize(("jump", "every", "count"), [(0.4, 100, 4), (0, 100, 1), (0.4, 1, 1)])
def test_empty_lines_part_takes_where_the_signal_jumps(jump, every, count, tmp_path):
    rows = body(frame(TIME + jump * (np.arange(400) // 100))[NAMES])
    rows = [row + "\n" * (n % every == every - 1) for n, row in enumerate(rows)]
    found = read(lines(tmp_path / "a.csv", ",".join(NAMES), *rows), rate=50)
    assert len(found.pieces) == count and ("empty lines" in remarks(found)) == (not jump)


ALARMS = {
    "no sensor is recognised": lambda: frame().set_axis(["time", *"pqrsuv"], axis=1),
    "look like axes": lambda: frame().rename(columns=lambda name: name.replace("gyro", "spin")),
    "'rpm' is unknown": lambda: frame().set_axis(named("acc{}", "gyro{} (rpm)"), axis=1),
    "packed": lambda: frame().assign(**{name: frame()[name] * (TIME < 3) for name in NAMES}),
    "implausible": lambda: frame().assign(time=TIME / 1000),
    "latitude": lambda: frame(latitude=50 + np.sin(TIME) / 1e3, label="walk"),
    "are left out": lambda: frame().assign(acc_x=np.where(TIME < 3, VALUES[:, 0], np.nan)),
}


@pytest.mark.parametrize("said", ALARMS)
def test_an_alarm_points_to_the_description(said, tmp_path):
    first = read(save(tmp_path / "a.csv", ALARMS[said]())).remarks.warnings[0]
    assert said in first and "--describe" in first


def test_refusals_point_to_the_way_out(tmp_path):
    cells = [" ".join(map(str, range(n, n + 30))) for n in range(12)]
    with pytest.raises(DataError, match=r"burst.*DataFrame"):
        read(save(tmp_path / "a.csv", pd.DataFrame({"id": range(12), "raw": cells})))
    np.save(tmp_path / "x.npy", VALUES)
    with pytest.raises(DataError, match=r"\.npz"):
        read(tmp_path / "x.npy")


def test_a_binary_format_is_refused_and_then_read_by_the_recipe(tmp_path):
    (path := tmp_path / "a.edf").write_bytes(
        b"0".ljust(256) + (VALUES[:, :3] * 1000).astype("<i2").tobytes()
    )
    with pytest.raises(DataError, match="Other shapes"):
        read(path)
    values = np.fromfile(path, "<i2", offset=256).reshape(-1, 3) / 1000
    table = pd.DataFrame(values, columns=named("acc_{} (g)")[1:]).assign(time=TIME)
    assert_is_motion(read(table), channels=3)


def test_the_packing_limit_counts_archives_within_archives(tmp_path):
    with zipfile.ZipFile(inner := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", bytes(10**7))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for n in range(12):
            archive.writestr(f"{n}.zip", inner.getvalue())
    with pytest.raises(DataError, match="more than 200 times its size"):
        read(tmp_path / "a.zip")


@pytest.mark.parametrize("rate", [1e-9, 1e-300, 1e-3, 1e300])
@pytest.mark.parametrize("dropped", [[], ["time"]])
def test_an_absurd_rate_gets_one_error(rate, dropped, tmp_path):
    with pytest.raises((OptionError, DataError), match="rate"):
        harzoo.load_data(
            save(tmp_path / "a.csv", frame(label="a").drop(columns=dropped)), rate=rate
        )


@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
@pytest.mark.parametrize("first", [2**63 - 1, -(2**62), 10**17])
def test_a_corrupt_first_stamp_in_parquet_costs_its_row(unit, first, tmp_path):
    stamps = np.datetime64(EPOCH, "s").astype(f"M8[{unit}]") + np.arange(400) * np.timedelta64(
        20, "ms"
    )
    stamps.view(np.int64)[0] = first
    frame().assign(time=stamps).to_parquet(tmp_path / "a.parquet")
    found = read(tmp_path / "a.parquet")
    assert "left out 1 row" in remarks(found)
    assert_is_motion(found, start=0.02)
