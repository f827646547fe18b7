"""Layouts that once tripped the reader, each with its right readings in a `cases.json`."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from harzoo.data.recordings import Recordings
from harzoo.data.signal import conversion_factor
from harzoo.errors import HarzooError
from harzoo.io.loading import load_data, read_recordings_or_windows
from harzoo.workflows.inspect import inspect
from tests.logs import assert_description_changes_nothing

_DATA = Path(os.environ.get("HARZOO_TEST_DATA", Path(__file__).parents[3] / "shared" / "data"))
CASES = {
    f"{path.parent.name}/{name}": case
    for path in sorted([*_DATA.glob("wild*/cases.json"), *_DATA.glob("odd-labels/cases.json")])
    for name, case in json.loads(path.read_text(encoding="utf-8")).items()
} or {"absent": {}}
UNITS = {"gyroscope": "rad/s", "magnetometer": "uT"}


def within(value, expected, share=0.0):
    low, high = expected if isinstance(expected, list) else (expected, expected)
    return value is not None and low * (1 - share) <= value <= high * (1 + share)


def vectors(collection, sensor):
    """The samples of each device's sensor, in g, rad/s or uT; `None` where the unit is unknown."""
    signal = np.concatenate([piece.signal for piece in collection.pieces])
    for device in {c.device for c in collection.channels if c.sensor == sensor}:
        own = [
            (index, channel.unit)
            for index, channel in enumerate(collection.channels)
            if (channel.device, channel.sensor) == (device, sensor)
        ]
        assert len(own) == 3
        unit, values = own[0][1], signal[:, [index for index, _ in own]]
        yield values * conversion_factor(unit, UNITS.get(sensor, "g")) if unit else None


def has_sensors(collection, outcome):
    for sensor, size in outcome["sensors"].items():
        found = list(vectors(collection, sensor))
        if not found or not all(
            outcome.get("may_lack_unit")
            if values is None
            else within(np.sqrt((values**2).sum(axis=1).mean()), size["rms"], 0.08)
            for values in found
        ):
            return False
    return True


def leans_ever_further(collection):
    means = [part[:, 0].mean() for part in np.array_split(collection.pieces[0].signal, 4)]
    return means == sorted(means)


def faults(outcome, path, options):
    """The fields of the outcome that do not hold."""

    def mentions(pattern, sentences):
        text = "\n".join(sentences)
        for file in (path, *path.rglob("*")):
            text = text.replace(file.name, "")
        return re.search(pattern, text, re.IGNORECASE)

    try:
        found, opened = inspect(path, **options), read_recordings_or_windows(path, options)
    except HarzooError as error:
        return [] if mentions(outcome.get("refusal", "(?!)"), [str(error)]) else [str(error)]
    minutes = dict(zip(found.classes["label"], found.classes["minutes"], strict=True))
    checks = {
        "refusal": lambda _: False,
        "may_lack_unit": lambda _: True,
        "rate": lambda rate: (
            not found.rate if rate == "unknown" else within(found.rate, rate, 0.03)
        ),
        "seconds": lambda seconds: within(60 * found.minutes, seconds, 0.04),
        "stretches": lambda count: within(len(opened.pieces), count),
        "devices": lambda count: within(
            len(list(vectors(opened, "accelerometer"))) * len(opened.entries), count
        ),
        "sensors": lambda _: isinstance(opened, Recordings) and has_sensors(opened, outcome),
        "peak": lambda peak: all(
            values is not None and np.linalg.norm(values, axis=1).max() < peak
            for values in vectors(opened, "accelerometer")
        ),
        "in_order": lambda _: leans_ever_further(opened),
        "windows": lambda shape: list(load_data(path, **options).windows.x.shape) == shape,
        "classes": lambda names: sorted(minutes) == names,
        "class_seconds": lambda seconds: all(
            within(60 * minutes.get(name, 0), own, 0.04) for name, own in seconds.items()
        ),
        "says": lambda pattern: mentions(pattern, found.notes + found.warnings),
        "warns": lambda pattern: mentions(pattern, found.warnings),
    }
    return [field for field, expected in outcome.items() if not checks[field](expected)]


def located(real_data, name):
    case, folder = CASES[name], real_data / name
    return folder, {k: folder / v if k == "labels" else v for k, v in case["options"].items()}


@pytest.mark.slow
def test_few_cases_that_are_read_rightly_raise_an_alarm(real_data):
    names, alarms = [name for name in CASES if name.startswith("wild/")], []
    for name in names:
        folder, options = located(real_data, name)
        with suppress(HarzooError):
            found = inspect(folder / CASES[name]["data"], **options)
            alarms += [name] * any("--describe" in warning for warning in found.warnings)
    assert len(alarms) <= len(names) / 10
    for folder in ("androsensor", "phyphox", "physics-toolbox", "sensor-logger"):
        assert "--describe" not in str(inspect(real_data / "loggers" / folder).warnings)


@pytest.mark.parametrize("name", CASES)
def test_each_case_is_read_in_one_of_its_right_ways(real_data, name):
    case, (folder, options) = CASES[name], located(real_data, name)
    if name.endswith("edf"):
        case = case | {"right": [{"refusal": "pass a DataFrame"}]}
    if name.endswith("50-nanos"):  # A warning is no excuse for rows out of order.
        case = case | {"right": case["right"][:1]}
    missed = []
    for outcome in case["right"]:
        if not (wrong := faults(outcome, folder / case["data"], options)):
            return
        missed.append(wrong)
    pytest.fail(f"No right outcome holds: {missed}")


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_an_unedited_description_changes_nothing(real_data, name, tmp_path):
    folder, options = located(real_data, name)
    assert_description_changes_nothing(folder / CASES[name]["data"], tmp_path, **options)


@pytest.mark.parametrize(
    ("name", "rate", "seconds", "gaps", "size"),
    [
        ("ax3_testfile.cwa", 100, 176.0, 0, 0.982),
        ("actigraph_testfile.gt3x", 30, 588, 23, 1.012),
        ("gnactv_sample.bin", 50, 18, 1, 1.041),
    ],
)
def test_real_files_of_research_devices(real_data, name, rate, seconds, gaps, size):
    found = read_recordings_or_windows(real_data / "wild" / "devices" / name, {})
    (values,) = vectors(found, "accelerometer")
    assert within(found.rate, rate, 0.03) and within(len(values) / found.rate, seconds, 0.04)
    assert len(found.entries[0].gaps) == gaps
    assert np.linalg.norm(values, axis=1).mean() == pytest.approx(size, rel=0.02)
