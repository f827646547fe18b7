"""Descriptions: written by `inspect`, corrected by a person, and obeyed."""

import random
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import harzoo
from harzoo.data.signal import SignalDescription
from harzoo.errors import DataError, OutputError
from harzoo.io.reading import read_files
from tests.logs import NAMES, assert_is_motion, frame, motion, read, remarks, save, ticks

ODD = dict(zip(["time", *NAMES], ["tick", "c1", "c2", "c3", "r x", "r y", "r z"], strict=True))
SOUND = """\
version = 1
[[table]]
clock_unit = "s"
[table.columns]
tick = "clock"
c1 = { sensor = "accelerometer", axis = "x", unit = "g" }
c2 = { sensor = "accelerometer", axis = "y", unit = "g" }
c3 = { sensor = "accelerometer", axis = "z", unit = "g" }
"r {}" = { sensor = "gyroscope", unit = "deg/s" }
"""


def odd_log(path, **options):
    return save(path, frame().rename(columns=ODD), **options)


def described(folder, text=SOUND, name="logs.toml", encoding="utf-8"):
    (folder / name).write_text(text, encoding=encoding)
    return folder / name


def by_sensor(folder):
    for sensor, own in (("Accelerometer", NAMES[:3]), ("Gyroscope", NAMES[3:])):
        save(
            folder / "a" / f"{sensor}.csv", frame()[["time", *own]].set_axis(["t", *"xyz"], axis=1)
        )


LAYOUTS = {
    "plain": lambda at: save(at / "a.csv", frame(activity="walk", user="ana")),
    "tidy": lambda at: save(at / "a.csv", frame(pulse=70 + np.sin(ticks()), label="walk")),
    "european": lambda at: save(at / "a.csv", frame(), sep=";", decimal=",", encoding="utf-16"),
    "no header": lambda at: save(at / "a.csv", frame(), header=False),
    "odd names": lambda at: save(at / "a \"#'.csv", frame(**{'x"\\{}': 1.5, "": 2, "é # [": "a"})),
    "no sensor": lambda at: odd_log(at / "a.csv"),
    "a file a sensor": by_sensor,
    "parquet": lambda at: frame().to_parquet(at / "a.parquet"),
    "matlab": lambda at: savemat(at / "a.mat", {"acc": motion(ticks())[:, :3], "fs": 50}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_description_gives_what_was_guessed(layout, tmp_path):
    (logs := tmp_path / "logs").mkdir()
    LAYOUTS[layout](logs)
    harzoo.inspect(logs, describe=tmp_path / "logs.toml")
    guessed, told = read(logs), read(logs, description=tmp_path / "logs.toml")
    assert (told.channels, told.rate, told.class_names) == (
        guessed.channels,
        guessed.rate,
        guessed.class_names,
    )
    assert "--describe" not in remarks(told) and "inferred" not in remarks(told)
    for one, other in zip(told.pieces, guessed.pieces, strict=True):
        np.testing.assert_array_equal(one.signal, other.signal)
        assert one.subject == other.subject


def test_a_doubt_is_marked_and_mended_in_place(tmp_path):
    path, toml = (
        save(tmp_path / "a.csv", frame().rename(columns=lambda n: n.replace("gyro", "r"))),
        tmp_path / "a.toml",
    )
    (warning,) = harzoo.inspect(path, describe=toml).warnings
    assert "look like axes" in warning and "--describe" in warning
    text = toml.read_text()
    assert '"r_x" = "unused"  # DOUBT' in text
    for axis in "xyz":
        text = text.replace(
            f'"r_{axis}" = "unused"', f'r_{axis} = {{sensor="gyro", axis="{axis}", unit="dps"}}'
        )
    assert_is_motion(read(path, description=described(tmp_path, text, "a.toml")))
    with pytest.raises(OutputError, match="may hold corrections"):
        harzoo.inspect(path, describe=toml)
    assert toml.read_text() == text


def test_a_refused_file_is_described_as_far_as_it_got(tmp_path):
    table = frame().astype({"gyro_z": object})
    table.loc[300, "gyro_z"] = "oops"
    with pytest.raises(DataError, match=r"(?s)'oops'.*Wrote what was understood"):
        harzoo.inspect(save(tmp_path / "a.csv", table), describe=tmp_path / "a.toml")
    text = (tmp_path / "a.toml").read_text()
    assert "DOUBT: reading stopped here" in text
    mended = text[: text.index('"gyro_z" =')]
    assert len(read(tmp_path / "a.csv", description=described(tmp_path, mended)).channels) == 5


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_folders_own_description_is_obeyed(encoding, tmp_path):
    odd_log(tmp_path / "walk.csv")
    text = f'# Zoë\npattern = "{{label}}.csv"\n{SOUND}'.replace("\n", "\r\n")
    described(tmp_path, text, "harzoo.toml", encoding)
    found = read(tmp_path)
    assert_is_motion(found)
    assert (found.class_names, found.remarks.warnings) == (("walk",), ())


def test_the_values_do_not_overrule_it_but_a_flag_does(tmp_path):
    path = odd_log(tmp_path / "a.csv")
    toml = described(tmp_path, SOUND.replace("accelerometer", "linear_acc").replace("deg/s", ""))
    assert [(c.sensor, c.unit) for c in read(path, description=toml).channels[::3]] == [
        ("linear_acceleration", "g"),
        ("gyroscope", ""),
    ]
    found = read(path, description=toml, units=["gyro=rad/s"], time_column="none", rate=20)
    assert (found.channels[3].unit, found.rate, len(found.pieces[0])) == ("rad/s", 20, 400)


def test_a_file_of_another_layout_is_skipped_but_a_runs_description_lets_it_be_guessed(tmp_path):
    odd_log(tmp_path / "logs" / "a.csv", sep=";")
    save(tmp_path / "logs" / "b.csv", frame(pace=2))
    found = read(tmp_path / "logs", description=described(tmp_path))
    assert len(found.entries) == 1 and "b.csv: skipped" in remarks(found)
    model, stored = (
        SignalDescription(found.channels, 50, 50),
        SOUND.replace("]]", ']]\nseparator = ","'),
    )
    assert (
        len(
            read_files(
                [tmp_path / "logs"], {}, model, for_timeline=True, description=stored
            ).entries
        )
        == 2
    )


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("version = 1", "version = 9", "version"),
        ("clock_unit", "clockunit", r"unknown field `clockunit`.*table\[0\]"),
        ('"s"', '"weeks"', "'weeks'.*clock_unit"),
        ('clock_unit = "s"', "rate = 50", "a rate stands in for a clock"),
        ('clock_unit = "s"', "header = 900", "no rows below line 900.*logs.toml"),
        ('clock_unit = "s"', 'encoding = "nope"', "encoding must be"),
        ('"clock"', '"clok"', "column 'tick': it must be one of clock"),
        ("c2 =", "c9 =", "logs.toml: it has no column 'c9'; it has tick, c1"),
        ('axis = "y"', 'axis = "x"', "'c2' and 'c1' are the same"),
        ('axis = "z", ', "", "'c3': give an axis"),
        ('"deg/s"', '"g"', "'r {}': 'g' is no unit of gyroscope"),
        ('"gyroscope"', '"barometer"', "'r {}': sensor must be"),
        ('unit = "deg/s"', "scale = nan", "'r {}'.*scale"),
        ('unit = "deg/s"', "scale = 1e300", "'r {}'.*scale"),
        ('"deg/s"', "“deg/s”", "not valid TOML.*line 9"),
    ],
)
def test_a_slip_gets_an_error_that_names_its_key(old, new, said, tmp_path):
    with pytest.raises(DataError, match=said):
        read(odd_log(tmp_path / "a.csv"), description=described(tmp_path, SOUND.replace(old, new)))


def test_no_value_of_any_key_gives_a_raw_exception(tmp_path):
    path, rng, passed = odd_log(tmp_path / "a.csv"), random.Random(0), 0
    keys = "files when format encoding separator decimal header first_row rate takes interleaved"
    keys = [*keys.split(), "tidy", "signs", "others", "clock_unit"]
    values = [
        '""',
        '","',
        '"."',
        '"x"',
        '"["',
        "0",
        "1",
        "3",
        "-1",
        "1e30",
        "true",
        "[]",
        "[1]",
        "[[]]",
        "{}",
    ]
    values += ['"utf-16"', '"rows"', '"days"', '"tick"', "1e-12", "1979-05-27"]
    for _ in range(150):
        key, value = rng.choice(keys), rng.choice(values)
        texts = (
            SOUND.replace('clock_unit = "s"', f"{key} = {value}"),
            SOUND.replace(
                'unit = "deg/s"', f"{rng.choice(['scale', 'offset', 'rate', 'clock'])} = {value}"
            ),
            SOUND.replace('"clock"', value),
        )
        with suppress(harzoo.HarzooError):
            passed += np.isfinite(
                read(path, description=described(tmp_path, rng.choice(texts))).pieces[0].signal
            ).all()
    assert passed > 10


def test_counts_about_a_midpoint_are_doubted_and_then_scaled(tmp_path):
    counts = (motion(ticks())[:, :3] * 128 + 512).round()
    path = save(tmp_path / "a.csv", pd.DataFrame(counts, columns=[*"XYZ"]).assign(time=ticks()))
    assert "midpoint" in read(path).remarks.warnings[0]
    text = '[[table]]\nothers = "guess"\n[table.columns]\n'
    text += '"{}" = { sensor = "acc", unit = "g", offset = 512, scale = 0.0078125 }'
    assert_is_motion(read(path, description=described(tmp_path, text)), channels=3, tolerance=0.03)


@pytest.mark.parametrize("padding", [0, np.nan])
def test_a_packed_sensor_is_doubted_and_then_given_its_rate(padding, tmp_path):
    table = frame()
    table.loc[:199, NAMES[3:]], table.loc[200:, NAMES[3:]] = motion(ticks(8, 25))[:, 3:], padding
    path = save(tmp_path / "a.csv", table)
    assert len(read(path).channels) == 3 and "gyroscope stops after 50%" in remarks(read(path))
    text = '[[table]]\nothers = "guess"\n[table.columns]\n'
    text += '"gyro_{}" = { sensor = "gyro", unit = "deg/s", rate = 25 }'
    found = read(path, description=described(tmp_path, text))
    assert_is_motion(
        replace(found, entries=[replace(found.entries[0], pieces=[found.pieces[0].piece(0, 398)])]),
        tolerance=0.02,
    )


def test_lines_of_text_can_part_takes(tmp_path):
    rows = frame().rename(columns=ODD).to_csv(index=False).splitlines()
    (tmp_path / "a.csv").write_text(
        "\n".join([*rows[:101], "NEXT 1", *rows[101:301], "NEXT 2", *rows[301:]])
    )
    toml = described(tmp_path, SOUND.replace("]]", ']]\ntakes = "NEXT"'))
    assert [len(piece) for piece in read(tmp_path / "a.csv", description=toml).pieces] == [
        100,
        200,
        100,
    ]


def test_it_chooses_a_containers_variables(tmp_path):
    values = motion(ticks())
    savemat(tmp_path / "a.mat", {"acc": 2 * values[:, :3], "d": values[:, :3], "steps": ticks(1)})
    text = "[[table]]\nrate = 50\n[table.columns]\n"
    text += "".join(f'd_{n} = {{ sensor = "acc", axis = "{a}" }}\n' for n, a in enumerate("xyz", 1))
    assert_is_motion(read(tmp_path / "a.mat", description=described(tmp_path, text)), channels=3)
