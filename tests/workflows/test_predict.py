"""From a trained run to a timeline, on synthetic recordings whose class is their pace."""

import csv
import html
import io
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import harzoo
from tests import devices
from tests.logs import EPOCH, NAMES, G, frame, save, stamps, ticks
from tests.synthetic import TINY

pytestmark = pytest.mark.slow

LABELS = ["<b>run</b>", "=1+1", "$5_a$", "NA", "走る"]
PACES = [0.5, 1.5, 3, 5, 7.5]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("predict")
    parts = [
        frame(7 * person + ticks(12), pace, label=label, subject=person)
        for person in range(4)
        for label, pace in zip(LABELS, PACES, strict=True)
    ]
    data = save(folder / "tidy.csv", pd.concat(parts))
    model = f"{TINY},learning_rate=0.02"
    return harzoo.train(data, model=model, window=50, epochs=12, out=folder / "run").path


def day(rate=50):
    """20 s of each activity."""
    return pd.concat(
        [frame(20 * n + ticks(20, rate), pace) for n, pace in enumerate(PACES)], ignore_index=True
    )


def assert_is_the_day(segments):
    lasting = segments[segments["end"] - segments["start"] > 1.5]
    assert lasting["label"].tolist() == LABELS
    np.testing.assert_allclose(lasting["start"], range(0, 100, 20), atol=1.3)
    assert segments["start"][1:].tolist() == segments["end"][:-1].tolist()
    assert segments["end"].max() == pytest.approx(100, abs=0.05)


def test_stdout_is_the_csv_alone_and_labels_stay_text(run, tmp_path, cli):
    result = cli("predict", run, save(tmp_path / "day.csv", day()), "--plot", tmp_path / "day.svg")
    header, *rows = csv.reader(io.StringIO(result.stdout))
    assert (result.returncode, header) == (0, ["start", "end", "label", "confidence"])
    assert {row[2] for row in rows} == {*LABELS, "'=1+1"} - {"=1+1"}
    assert "Warning" not in result.stderr
    for page in (tmp_path / "day.svg", run / "report.html"):
        text = page.read_text(encoding="utf-8")
        assert all(f">{html.escape(label)}<" in text for label in LABELS)
        assert "<b>run" not in text


def test_other_units_order_rate_encoding_and_separator_give_the_same_timeline(run, tmp_path):
    plain = harzoo.predict(run, save(tmp_path / "plain.csv", day())).segments
    assert_is_the_day(plain)
    other = day(128) * [1, *[G] * 3, *[np.pi / 180] * 3]
    other["time"] = stamps(other["time"])
    other.columns = ["Zeit", *(f"{n.upper()} ({'m/s²' if 'acc' in n else 'rad/s'})" for n in NAMES)]
    path = save(
        tmp_path / "other.txt", other.iloc[:, ::-1], sep=";", decimal=",", encoding="utf-16"
    )
    same = harzoo.predict(run, path).segments
    assert same["label"].tolist() == plain["label"].tolist()
    numbers = ["start", "end", "confidence"]
    np.testing.assert_allclose(same[numbers], plain[numbers], atol=0.05)


def test_no_segment_spans_a_30_second_hole(run, tmp_path):
    timeline = harzoo.predict(
        run, save(tmp_path / "a.csv", frame(np.r_[ticks(10), 40 + ticks(20)], 3))
    )
    assert timeline.segments[["start", "end"]].to_numpy().tolist() == [[0, 10], [40, 60]]
    assert timeline.minutes() == {"$5_a$": 0.5}


def test_count_adds_each_segments_repetitions(run, tmp_path, cli):
    table = frame(ticks(20), 1.5)
    table[NAMES] = np.tile(table[NAMES][:50], (20, 1))
    path = save(tmp_path / "a.csv", pd.concat([table, table[:500].assign(time=40 + ticks(10))]))
    header, *rows = csv.reader(
        io.StringIO(cli("predict", run, path, "--count", "--smooth", 99).stdout)
    )
    assert header == ["start", "end", "label", "confidence", "repetitions"]
    assert [int(row[-1]) for row in rows] == [20, 10]


def test_smoothing_removes_a_flicker(run, tmp_path):
    table = frame(ticks(20), 3)
    table[500:540] = frame(ticks(20), 7.5)[500:540]
    path = save(tmp_path / "a.csv", table)
    assert len(harzoo.predict(run, path, smooth=1).segments) > 1
    assert len(harzoo.predict(run, path).segments) == 1


def test_a_run_decodes_with_the_durations_of_its_labels_unless_told_to_average(run):
    metadata = harzoo.TFLiteModel(run / "model.tflite").metadata
    assert metadata["durations"]["samples"] == pytest.approx([600] * 5, rel=0.05)
    table = frame(ticks(20), 3)
    table[500:625] = frame(ticks(20), 7.5)[500:625]
    decoded, averaged = (harzoo.predict(run, table, smooth=n).windows for n in (None, 5))
    assert decoded["label"].unique().tolist() == ["$5_a$", "走る"]
    assert decoded["confidence"].min() > averaged["confidence"].min()


def test_an_hour_of_stillness_is_not_worn(run):
    table = frame(ticks(3660), 3)
    still = table["time"].between(30, 3640, "left")
    table.loc[still, NAMES] = np.random.default_rng(0).normal(
        [1, 0, 0, 0, 0, 0], 0.003, (still.sum(), 6)
    )
    found = harzoo.predict(run, table, step=50)
    with_gap = harzoo.predict(run, table.drop(range(90_000, 90_025)), step=50).minutes()
    assert with_gap["not worn"] == pytest.approx(found.minutes()["not worn"], abs=0.2)
    assert found.segments.iloc[:, :3].values.tolist() == [
        [0, 30, "$5_a$"],
        [30, 3640, "not worn"],
        [3640, pytest.approx(3660, abs=0.05), "$5_a$"],
    ]
    assert not any("gravity" in warning for warning in found.warnings)
    assert "not worn" not in harzoo.predict(run, table, step=50, always_worn=True).minutes()


@pytest.mark.slow
def test_a_run_keeps_the_description_that_it_was_read_by(tmp_path):
    def odd(table):
        return table.rename(columns=lambda name: name.replace("acc", "p").replace("gyro", "q"))

    for person in range(2):
        for label, pace in (("slow", 1), ("fast", 4)):
            save(tmp_path / "logs" / f"{person}_{label}.csv", odd(frame(pace=pace + person / 9)))
    (toml := tmp_path / "logs" / "harzoo.toml").write_text(
        'pattern = "{subject}_{label}.csv"\n[[table]]\n[table.columns]\ntime = "clock"\n'
        '"p_{}" = { sensor = "acc", unit = "g" }\n"q_{}" = { sensor = "gyro", unit = "deg/s" }'
    )
    made = harzoo.train(tmp_path / "logs", model=TINY, window=50, epochs=1, out=tmp_path / "run")
    toml.unlink()
    described, plain = (
        harzoo.predict(made.path, save(tmp_path / "new.csv", table)).windows
        for table in (odd(frame()), frame())
    )
    pd.testing.assert_frame_equal(described, plain)
    assert all(map(len, harzoo.open_run(made.path).split_windows()))


def test_a_devices_days_follow_the_clocks_when_they_change(run, tmp_path, monkeypatch):
    # 23:30 on the device's clock, set before summer time began, is 00:30 of the next day.
    content = b""
    for start, first in (("2024-03-30 12:00", 0), ("2024-03-31 23:30", 40)):
        monkeypatch.setattr(devices, "EPOCH", int(pd.Timestamp(start).timestamp()))
        content += devices.cwa(gyroscope=True, first=first)
    (tmp_path / "a.cwa").write_bytes(content)
    for zone, last in ((None, "2024-03-31"), ("Europe/Paris", "2024-04-01")):
        found = harzoo.predict(run, tmp_path / "a.cwa", timezone=zone)
        assert sorted(set(found.minutes_by_day()["day"])) == ["2024-03-30", last]


def test_clock_times_days_and_the_page(run, tmp_path, cli):
    table = frame(ticks(60), 3)
    path = save(tmp_path / "a.csv", table.assign(time=table["time"] + EPOCH + 5 * 3600 - 15))
    result = cli("predict", run, path, "--clock")
    assert "2024-03-05 14:59:45.000+00:00,2024-03-05 15:00:45.000+00:00,$5_a$," in result.stdout
    assert "in UTC" in result.stderr
    page, zone = tmp_path / "day.html", ("--timezone", "Asia/Tokyo")
    assert cli("predict", run, path, "--summary", "--by-day", *zone, "--report", page).stdout == (
        "day,label,minutes\n2024-03-05,$5_a$,0.25\n2024-03-06,$5_a$,0.75\n"
    )
    assert "Wed 2024-03-06" in page.read_text(encoding="utf-8")
    for options, message in [
        (("--timezone", "Tokyo"), "such as Europe/Paris"),
        (("--report", path), "must end in .html"),
    ]:
        result = cli("predict", run, path, *options)
        assert result.returncode and message in result.stderr


@pytest.mark.parametrize("rows", [37, 1000])
def test_labelling_in_blocks_gives_the_answer_of_the_whole(run, tmp_path, monkeypatch, rows):
    path = save(tmp_path / "a.csv", day().drop(range(2000, 2500)))
    whole = harzoo.predict(run, path)
    monkeypatch.setattr("harzoo.data.storage.BLOCK_ROWS", rows)
    in_blocks = harzoo.predict(run, path)
    assert in_blocks.windows.equals(whole.windows) and in_blocks.segments.equals(whole.segments)


def test_windows_summary_unknown_and_several_recordings(run, tmp_path, cli):
    first, second = (save(tmp_path / f"{pace}.csv", frame(ticks(6), pace)) for pace in (3, 5))
    windows = pd.read_csv(
        io.StringIO(cli("predict", run, first, "--windows", "--step", "1s").stdout)
    )
    assert windows[["start", "end"]].to_numpy().tolist() == [[n, n + 1] for n in range(6)]
    assert (
        cli("predict", run, first, "--summary", "--min-confidence", 1).stdout
        == "label,minutes\nunknown,0.1\n"
    )
    both = pd.read_csv(io.StringIO(cli("predict", run, first, second).stdout))
    assert both["recording"].tolist() == ["3.csv", "5.csv"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop(columns="gyro_y"), r"lacks what the model needs: gyro_y \(gyro"),
        (lambda table: table[:30], "shorter than the model's window: 30 samples"),
    ],
)
def test_unusable_recordings(run, tmp_path, change, message):
    with pytest.raises(harzoo.HarzooError, match=message):
        harzoo.predict(run, save(tmp_path / "a.csv", change(frame())))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda acc: acc * G, {"units": "acc=g"}, "times larger than in training.*--units"),
        (lambda acc: acc, {"units": "acc=m/s2"}, "times smaller than in training.*--units"),
        (lambda acc: acc * 4096, {}, "times larger than in training.*--units"),
        (lambda acc: acc - acc.mean(), {}, "has had gravity removed.*raw accelerometer"),
    ],
)
def test_input_that_would_get_wrong_answers_is_refused(run, change, options, message):
    table = frame(ticks(20), 3)
    table[NAMES[:3]] = change(table[NAMES[:3]])
    with pytest.raises(harzoo.HarzooError, match=message):
        harzoo.predict(run, table, **options)


@pytest.fixture(scope="module")
def exercises():
    """Two people's forward elevations, in which gravity's mean is far from 1 g, and a third's."""
    recordings = harzoo.read("watch").select(subject=[1, 3, 7])
    label = recordings.class_names.index("forward elevation")
    tables = [pd.DataFrame(one.signal, columns=NAMES) for one in recordings if label in one.labels]
    return [table.assign(time=table.index / 50) for table in tables]


@pytest.mark.parametrize("factors", [1, [G] * 3 + [180 / np.pi] * 3, [1000] * 3 + [1] * 3])
def test_gravity_settles_the_unit_of_a_swinging_arm(exercises, factors):
    for table in exercises:
        table = table.assign(**table[NAMES] * factors)
        timeline = harzoo.predict("watch_shoulder", table)
        assert list(timeline.minutes()) == ["forward elevation"]
        assert "removed" not in " ".join([*timeline.notes, *timeline.warnings])


def test_other_signs_are_asked_for(exercises):
    negated = [table.assign(**-table[NAMES[:3]]) for table in exercises]
    with pytest.raises(harzoo.HarzooError, match="--signs android"):
        harzoo.predict("watch_shoulder", *negated)
    timeline = harzoo.predict("watch_shoulder", *negated, signs="android")
    assert list(timeline.minutes()) == ["forward elevation"]
    with pytest.warns(UserWarning, match="upside down"):
        harzoo.predict("watch_shoulder", *negated, signs="ios")


@pytest.mark.parametrize("side_up", [1, -1])
def test_a_phone_on_a_table_is_unknown(side_up):
    x = np.random.default_rng(0).normal([0.02, -0.01, side_up, 0, 0, 0], 0.003, (1000, 6))
    table = pd.DataFrame(x, columns=NAMES).assign(time=ticks(20))
    for preset in ("pocket_locomotion", "watch_shoulder"):
        timeline = harzoo.predict(preset, table)
        assert list(timeline.minutes()) == ["unknown"] and not timeline.warnings


def test_one_huge_sample_costs_only_the_windows_that_hold_it(run):
    table, stream = day(), harzoo.StreamingPredictor(run, step="0.5s")
    clean = harzoo.predict(run, table).windows["label"]
    table.loc[500, "acc_x"] = 1e20
    live = [one.label for one in stream.push(table[NAMES]) + stream.flush()]
    for labels in (harzoo.predict(run, table).windows["label"], live):
        assert set(np.flatnonzero(clean[:38] != labels[:38])) <= {19, 20}
        assert np.mean(clean == labels) > 0.95


def test_a_streams_step_is_checked(run):
    assert len(harzoo.StreamingPredictor(run, step=25.0, smooth=1).push(np.ones((100, 6)))) == 3
    for options in ({"step": 2.5}, {"step": "9s"}, {"smooth": "3"}, {"min_confidence": None}):
        with pytest.raises(harzoo.HarzooError, match="must be"):
            harzoo.StreamingPredictor(run, **options)


def test_a_model_trained_any_way_up_does_not_warn_of_a_turned_device(run, tmp_path):
    data, out = run.parent / "tidy.csv", tmp_path / "run"
    turned = harzoo.train(data, model=TINY, window=50, epochs=1, rotation=120, out=out)
    table = frame(ticks(20), 3)
    table[NAMES[:3]] *= [1, -1, -1]
    file = save(tmp_path / "a.csv", table)
    for model, warns in ((run, True), (turned.path, False), ("pocket_locomotion", False)):
        assert ("upside down" in " ".join(harzoo.predict(model, file).warnings)) == warns


def test_gravity_that_was_recorded_apart_is_added_back(run, tmp_path):
    table = day()
    for axis, pull in zip("xyz", (0.1, -0.2, 0.95), strict=True):
        table[f"gravity.{axis}"] = pull
        table[f"userAcceleration.{axis}"] = table.pop(f"acc_{axis}") - pull
    timeline = harzoo.predict(run, save(tmp_path / "a.csv", table))
    assert_is_the_day(timeline.segments)
    assert timeline.warnings == ()


@pytest.mark.parametrize("smooth", [1, 5])
def test_streaming_in_any_chunks_equals_predict(run, tmp_path, smooth):
    table = day()[800:1300]
    expected = harzoo.predict(run, save(tmp_path / "a.csv", table), smooth=smooth).windows
    stream = harzoo.StreamingPredictor(run, smooth=smooth)

    @given(st.lists(st.integers(0, 500), max_size=30).map(sorted))
    def check(cuts):
        chunks = np.split(table[NAMES].to_numpy(), cuts)
        got = [prediction for chunk in chunks for prediction in stream.push(chunk)] + stream.flush()
        assert [(p.start, p.end, p.label, p.confidence) for p in got] == list(
            expected.iloc[:, :4].itertuples(index=False, name=None)
        )

    check()


def test_by_default_a_stream_decodes_and_gives_every_probability(run):
    table = frame(ticks(20), 3)
    table[500:575] = frame(ticks(20), 7.5)[500:575]
    windows, stream = harzoo.predict(run, table).windows, harzoo.StreamingPredictor(run)
    got = stream.push(table[NAMES]) + stream.flush()
    assert stream.lag == 4 and [p.label for p in got] == windows["label"].tolist()
    assert all(p.probabilities[p.label] == p.confidence for p in got)
    shares = windows[[f"p_{label}" for label in got[0].probabilities]]
    np.testing.assert_allclose(shares.sum(axis=1), 1, atol=1e-5)
    assert pickle.loads(pickle.dumps(got[0])).probabilities == got[0].probabilities
    assert repr(got[0]).startswith(
        "Prediction(start=0.000, end=1.000, label='$5_a$', confidence=0."
    )


def test_a_timeline_pickles_and_shows_itself_briefly(run):
    timeline = pickle.loads(pickle.dumps(harzoo.predict(run, day())))
    assert_is_the_day(timeline.segments)
    assert "in 1 recording, 1.7 minutes: <b>run</b>, " in repr(timeline)
    assert len(repr(timeline)) < 120
    assert "<table" in timeline._repr_html_() and "<b>" not in timeline._repr_html_()


def test_streaming_averages_each_window_with_its_neighbours(run):
    samples = day()[NAMES].to_numpy()[900:1100]
    raw = harzoo.TFLiteModel(run / "model.tflite").predict(
        [samples[n : n + 50] for n in range(0, 151, 25)]
    )
    stream = harzoo.StreamingPredictor(run, smooth=3)
    got = [p.confidence for sample in samples for p in stream.push(sample)] + [
        p.confidence for p in stream.flush()
    ]
    assert got == pytest.approx([raw[max(0, n - 1) : n + 2].mean(axis=0).max() for n in range(7)])


def test_streaming_keeps_constant_memory_and_refuses_bad_samples(run):
    stream, chunk = harzoo.StreamingPredictor(run), frame()[NAMES].to_numpy()
    tracemalloc.start()
    sizes = []
    for _ in range(100):
        stream.push(chunk)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[20] < 20_000
    with pytest.raises(harzoo.HarzooError, match=r"shape \(n, 6\)"):
        stream.push(chunk.T)
    with pytest.raises(harzoo.HarzooError, match="finite"):
        stream.push(chunk * np.nan)


@pytest.mark.parametrize(
    ("folder", "pattern", "classes"),
    [("metamotion-barbell", "{subject}-{label}-*", 6), ("phyphox", "{subject}/{label}*.csv", 2)],
)
def test_real_folders_train_with_one_command(real_data, tmp_path, cli, folder, pattern, classes):
    data, out = real_data / "loggers" / folder, tmp_path / "run"
    result = cli("train", data, "--pattern", pattern, "--model", TINY, "--epochs", 1, "--out", out)
    assert result.returncode == 0
    assert len(harzoo.open_run(out).signal.class_names) == classes


def test_what_the_model_never_saw_is_unknown_unless_that_is_turned_off(run, tmp_path, cli):
    table = frame(ticks(30), 3)
    table.loc[500:999, NAMES] = np.random.default_rng(0).normal([0, 0, 1, 0, 0, 0], 0.003, (500, 6))
    assert harzoo.predict(run, table).minutes()["unknown"] == pytest.approx(10 / 60, abs=0.03)
    result = cli("predict", run, save(tmp_path / "a.csv", table), "--no-unknown")
    assert "$5_a$" in result.stdout and "unknown" not in result.stdout


def test_a_model_trained_for_it_goes_on_without_one_device(tmp_path):
    def worn_twice(pace, start=0):
        acc = frame(start + ticks(12), pace).set_index("time")[NAMES[:3]]
        return acc.add_prefix("wrist_").join(acc.add_prefix("ankle_")).reset_index()

    parts = [
        worn_twice(pace, 7 * person).assign(label=label, subject=person)
        for person in range(3)
        for label, pace in (("slow", 1), ("fast", 6))
    ]
    model, out = f"{TINY},learning_rate=0.02,device_dropout=0.3", tmp_path / "run"
    harzoo.train(pd.concat(parts), model=model, window=50, epochs=6, out=out)
    wrist = worn_twice(6).filter(regex="time|wrist")
    found = harzoo.predict(out, wrist)
    assert list(found.minutes()) == ["fast"]
    assert len(found.warnings) == 1 and "nothing from ankle" in found.warnings[0]
    with pytest.raises(harzoo.HarzooError, match="lacks what the model needs"):
        harzoo.predict(out, worn_twice(6).drop(columns="ankle_acc_z"))
