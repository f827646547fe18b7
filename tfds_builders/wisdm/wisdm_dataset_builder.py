import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from harzoo.data.dropouts import split_at_jumps
from harzoo.data.recording import Recording
from harzoo.data.signal import (
    ACCELEROMETER,
    ANDROID,
    xyz,
)
from tfds_builders.archive import Layout, Member
from tfds_builders.base import WindowsBuilder, numbered
from tfds_builders.config import WindowsConfig, arena_config
from tfds_builders.tables import open_text
from tfds_builders.wisdm.records import ACTIVITIES, Record, parse_records

RATE = 20
# The clock is uneven and often repeats, so only a large jump counts as a gap.
CLOCK_TOLERANCE_SECONDS = 1.0
JOINED = "joined"
DEFAULT = WindowsConfig(
    name="default",
    description="The self-attention paper's half-overlapping windows of 5 s.",
    rate=RATE,
    window=100,
    step=50,
    classes=ACTIVITIES,
)


class WisdmWindows(WindowsBuilder):
    TITLE = "WISDM v1.1"
    SUMMARY = (
        "36 people do 6 activities with a phone in a pocket: acceleration in about m/s² at a "
        "nominal 20 Hz. Filler and cut-off records count as dropouts."
    )
    HOMEPAGE = "https://www.cis.fordham.edu/wisdm/dataset.php"
    CITATION = (
        'Kwapisz, Weiss and Moore, "Activity Recognition using Cell Phone Accelerometers", '
        "SensorKDD 2010."
    )
    LICENCE = "Redistribution must include the dataset's readme.txt."
    LAYOUT = Layout(
        urls=("https://www.cis.fordham.edu/wisdm/includes/datasets/latest/WISDM_ar_latest.tar.gz",),
        file_names=("WISDM_ar_latest.tar.gz", "WISDM_ar_latest.tar"),
        members=r"WISDM_ar_v1\.1_raw\.txt",
        member_count=1,
        example="WISDM_ar_v1.1/WISDM_ar_v1.1_raw.txt",
    )
    READ_ORIGINAL_FILES = "All but the broken lines"
    SUBJECTS = numbered(1, 36)
    CHANNELS = xyz("acc", ACCELEROMETER, "m/s^2", "pocket", ANDROID)
    LABELS: ClassVar = dict(enumerate(ACTIVITIES))
    BUILDER_CONFIGS = (
        DEFAULT,
        replace(
            DEFAULT,
            name="danhar",
            description="DanHAR's 10 s windows with 95% overlap. Its random split leaks, so "
            "this one is by subject.",
            window=200,
            step=10,
        ),
        arena_config(
            DEFAULT,
            RATE,
            "As there, records without a time are left out, those with one time count as one "
            "row, and a person's activity is joined in clock order, across gaps.",
            variant=JOINED,
        ),
    )

    def _recordings(self, members: list[Member]) -> Iterator[Recording]:
        with open_text(members[0]) as file:
            records = parse_records(file.read(), members[0].name)
        return _joined(records) if self.builder_config.variant == JOINED else _bouts(records)


def _bouts(records: Iterable[Record]) -> Iterator[Recording]:
    bouts: Counter[tuple[int, int]] = Counter()
    for (user, code), group in itertools.groupby(records, _user_and_activity):
        bout = list(group)
        bouts[user, code] += 1
        trial = f"s{user}_{ACTIVITIES[code]}_{bouts[user, code]}"
        signal = np.array([record.acceleration for record in bout], np.float32)
        recording = Recording(signal, np.full(len(bout), code), RATE, str(user), trial)
        yield from split_at_jumps(recording, _seconds(bout), CLOCK_TOLERANCE_SECONDS)


def _joined(records: Iterable[Record]) -> Iterator[Recording]:
    """WHAR Arena's cleaning: a person's activity in clock order, with repeated times averaged."""
    usable = (one for one in records if one.nanoseconds and not math.isnan(one.acceleration[0]))
    ordered = sorted(usable, key=_user_and_activity)
    for (user, code), group in itertools.groupby(ordered, _user_and_activity):
        _, _, clock, values = zip(*group, strict=True)
        _, row, repeats = np.unique(clock, return_inverse=True, return_counts=True)
        sums = np.zeros((len(repeats), 3))
        np.add.at(sums, row, values)
        signal, trial = (sums / repeats[:, None]).astype(np.float32), f"s{user}_{ACTIVITIES[code]}"
        yield Recording(signal, np.full(len(signal), code), RATE, str(user), trial)


def _user_and_activity(record: Record) -> tuple[int, int]:
    return record.user, record.code


def _seconds(bout: list[Record]) -> np.ndarray:
    """The clock, which stands still over the records that have none."""
    clock = np.array([record.nanoseconds for record in bout], np.float64)
    known = np.flatnonzero(clock)
    latest = np.searchsorted(known, np.arange(len(clock)), "right") - 1
    return clock[known[latest.clip(0)]] / 1e9 if len(known) else clock
