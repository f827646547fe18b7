"""The files of research devices: synthetic ones, and real ones against actfast read whole."""

import gzip

import actfast
import numpy as np
import pandas as pd
import pytest

import harzoo
from harzoo.data.signal import SignalDescription
from harzoo.io.formats import research
from harzoo.io.reading import read_files
from tests.devices import cwa, geneactiv, gt3x_log, gt3x_record, save_gt3x
from tests.logs import assert_is_motion, motion, read, remarks, save, ticks
from tests.vectors import said, vectors


def written(path, content):
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(("rate", "gyroscope"), [(100, True), (96.5, False), (103, False)])
def test_an_axivity_is_timed_by_its_clock_and_not_its_setting(rate, gyroscope, tmp_path):
    found = read(written(tmp_path / "a.cwa", cwa(40, rate, gyroscope) + b"\xff" * 512), rate=100)
    assert (len(found.pieces), found.remarks.warnings) == (1, ())
    assert_is_motion(found, tolerance=0.03, channels=6 if gyroscope else 3)


@pytest.mark.parametrize("wide", [False, True])
def test_an_actigraph_that_sleeps_leaves_a_gap(wide, tmp_path):
    log = gt3x_log([*range(10), *range(30, 40)], 80, wide, parameters=False) + bytes(7)
    found = read(save_gt3x(tmp_path / "a.gt3x", log, 80))
    assert (found.rate, [len(piece) for piece in found.pieces]) == (80, [800, 800])
    assert_is_motion(found, tolerance=0.02, channels=3)


def test_geneactiv_is_calibrated(tmp_path):
    found = read(written(tmp_path / "a.bin.gz", gzip.compress(geneactiv())))
    assert (found.rate, said(found)) == (50, {"accelerometer": ("g", "")})
    assert_is_motion(found, tolerance=0.02, channels=3)


DEVICES = {
    "a.cwa": lambda path: written(path, cwa(rate=98)),
    "a.bin": lambda path: written(path, geneactiv(12)),
    "a.gt3x": lambda path: save_gt3x(path, gt3x_log(range(60))),
}


@pytest.mark.parametrize("name", DEVICES)
def test_pieces_give_what_the_whole_gives(name, tmp_path, monkeypatch):
    path = DEVICES[name](tmp_path / name)
    (whole,) = read(path).pieces
    monkeypatch.setattr(research, "PIECE_BYTES", 1536)
    np.testing.assert_array_equal(read(path).pieces[0].signal, whole.signal)


@pytest.mark.parametrize("name", DEVICES)
def test_a_file_cut_within_its_header_gets_one_error(name, tmp_path):
    content = DEVICES[name](tmp_path / name).read_bytes()
    with pytest.raises(harzoo.HarzooError, match=rf"{name}.* damaged or cut short .*again"):
        read(written(tmp_path / name, content[:100]))


@pytest.mark.parametrize(("name", "record"), [("a.cwa", 125), ("a.bin", 300), ("a.gt3x", 30)])
@pytest.mark.parametrize("place", ["end", "middle"])
def test_a_cut_or_corrupt_record_costs_only_itself(name, record, place, tmp_path):
    path = DEVICES[name](tmp_path / name)
    whole = len(read(path).pieces[0])
    content = gt3x_log(range(60)) if name == "a.gt3x" else path.read_bytes()
    at = len(content) // 2 + 60
    content = content[:-50] if place == "end" else content[:at] + b"ZZZ" + content[at + 3 :]
    found = read(save_gt3x(path, content) if name == "a.gt3x" else written(path, content))
    assert 0 < whole - sum(map(len, found.pieces)) <= record
    assert "cut short" in found.remarks.warnings[0]


def test_a_rare_bad_sector_costs_only_itself(tmp_path):
    content = bytearray(cwa(1001))
    content[1024 + 512 * 500 + 99] ^= 1
    found = read(written(tmp_path / "a.cwa", content))
    assert "left out 1 damaged sector" in remarks(found)
    assert [len(piece) for piece in found.pieces] == [60_000, 60_000]


def test_idle_sleep_is_still_time_for_a_timeline_and_no_data_for_training(tmp_path):
    log = gt3x_log(range(8)) + gt3x_record(3, 8, b"\x08") + gt3x_record(3, 68, b"\x09")
    log += gt3x_log([*range(68, 70), *range(80, 82)], parameters=False)
    log += gt3x_record(3, 82, b"\x08") + gt3x_record(2, 90, b"ok")
    path = save_gt3x(tmp_path / "a.gt3x", log)
    learnt = read(path)
    assert [len(piece) for piece in learnt.pieces] == [240, 60, 60]
    assert "1.1 minutes of idle sleep" in remarks(learnt)
    found = read_files([path], {}, SignalDescription(learnt.channels, 30, 30), for_timeline=True)
    assert ([len(piece) for piece in found.pieces], found.remarks.warnings) == ([2100, 300], ())
    assert (found.pieces[0].signal[239:2040] == learnt.pieces[0].signal[-1]).all()


def test_newer_records_are_calibrated_by_their_own_file(tmp_path):
    gains, zero, log = np.array([250, 260, 240]), np.array([10, -20, 5]), b""
    for second in range(8):
        counts = np.rint(motion(second + np.arange(32) / 32)[:, :3] * gains + zero).astype(int)
        log += gt3x_record(
            27, second, bytes.fromhex("".join(f"{n & 0xFFF:03x}" for n in counts.flat))
        )
    said = {"isCalibrated": False, "calibrationMethod": 2}
    said |= {f"sensitivity{pair}_32": 0 for pair in ("XY", "XZ", "YZ")}
    for axis, gain, offset in zip("XYZ", gains.tolist(), zero.tolist(), strict=True):
        said |= {f"sensitivity{axis}{axis}_32": 100 * gain, f"offset{axis}_32": offset}
    found = read(save_gt3x(tmp_path / "a.gt3x", log, 32, calibration=said))
    assert_is_motion(found, tolerance=0.02, channels=3)


def test_the_axes_of_firmware_1_6_0_are_turned_back(tmp_path):
    sound, turned = (
        read(save_gt3x(tmp_path / "a.gt3x", gt3x_log(), info=f"Firmware: {version}"))
        .pieces[0]
        .signal
        for version in ("1.6.1", "1.6.0")
    )
    np.testing.assert_array_equal(turned, sound[:, [1, 0, 2]] * [1, -1, 1])


def test_other_sensors_of_a_gt3x_are_named(tmp_path):
    log = gt3x_log() + gt3x_record(25, 19, bytes(40))
    assert "gyroscope and other sensors" in remarks(read(save_gt3x(tmp_path / "a.gt3x", log)))


def test_a_headers_zone_is_that_of_the_start(tmp_path):
    one = save_gt3x(tmp_path / "a.gt3x", gt3x_log(), info="TimeZone: -04:00:00")
    other = written(tmp_path / "a.bin", geneactiv(zone="Time Zone:GMT +05:30"))
    starts = [read(path).entries[0].started.isoformat() for path in (one, other)]
    assert starts == ["2024-03-05T10:00:00-04:00", "2024-03-05T10:00:00+05:30"]


@pytest.mark.parametrize("name", ["actigraph_testfile.gt3x", "gnactv_sample.bin"])
def test_real_files_have_actfasts_values(name, real_data):
    path = real_data / "wild" / "devices" / name
    tables = actfast.read(path)["timeseries"]
    expected = tables.get("acceleration", tables.get("high_frequency"))["acceleration"]
    signal = np.concatenate([piece.signal for piece in read(path, max_gap=0.1).pieces])
    np.testing.assert_allclose(signal, expected, atol=1e-3)


def actilife(path, table, epoch, **options):
    top = "--- Data File Created By ActiGraph GT3X+ date format dd/MM/yyyy at 30 Hz ---\n"
    top += f"Start Time 10:00:00\nStart Date 05/03/2024\nEpoch Period (hh:mm:ss) {epoch}\n-----\n"
    path.write_text(top + table.to_csv(index=False, **options))
    return path


def test_actilifes_raw_samples_have_a_rate_and_a_start(tmp_path):
    table = vectors({}, {"Accelerometer {}": motion(ticks(8, 30))[:, :3]})
    labels = pd.DataFrame({"start": ["2024-03-05 10:00:02"], "end": ["2024-03-05 10:00:05"]})
    save(tmp_path / "labels.csv", labels.assign(label="walk"))
    found = read(actilife(tmp_path / "a.csv", table, "00:00:00"), labels=tmp_path / "labels.csv")
    assert_is_motion(found, channels=3)
    assert np.flatnonzero(found.pieces[0].labels == 0).tolist() == list(range(60, 150))


def test_epoch_counts_are_refused(tmp_path):
    counts = np.random.default_rng(0).integers(0, 900, (99, 4))
    table = pd.DataFrame(counts, columns=["Axis1", "Axis2", "Axis3", "Steps"])
    for path in (
        actilife(tmp_path / "a.csv", table, "00:01:00", header=False),
        save(tmp_path / "b.csv", table),
        written(tmp_path / "c.agd", b"SQLite format 3\0" + bytes(99)),
    ):
        with pytest.raises(harzoo.HarzooError, match=r"activity counts.*\.gt3x"):
            read(path)


def test_an_actiwatchs_counts_are_refused(tmp_path):
    text = b'"Actiware Export File  (Version 05.00 )"\nLine,Activity,Light\n' + b"1,250,3.5\n" * 50
    with pytest.raises(harzoo.HarzooError, match="activity counts"):
        read(written(tmp_path / "a.csv", text))


@pytest.mark.parametrize(
    "stamp", ["2024-03-05T10:00:{:02}-04:00", "2024-03-05T14:00:{:02}Z", "2024-03-05 10:00:{:02}"]
)
def test_dated_labels_meet_a_clock_whose_zone_is_in_the_header(tmp_path, stamp):
    log = save_gt3x(tmp_path / "a.gt3x", gt3x_log(), info="TimeZone: -04:00:00")
    labels = tmp_path / "labels.csv"
    labels.write_text(f"start,end,label\n{stamp.format(5)},{stamp.format(10)},walk\n")
    (piece,) = read(log, labels=labels).pieces
    assert np.flatnonzero(piece.labels == 0).tolist() == list(range(150, 300))
