from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np
import tensorflow_datasets as tfds

from harzoo.data.recording import Recording
from harzoo.data.signal import ACCELEROMETER, ANDROID, GYROSCOPE, MAGNETOMETER, xyz
from tfds_builders.archive import ArchiveError, Layout, Member
from tfds_builders.base import UCI, UCI_OLD, WindowsBuilder, numbered
from tfds_builders.config import WindowsConfig, arena_config
from tfds_builders.tables import open_text, parse_table

RATE = 25
SEGMENT_ROWS = 125
ACTIVITIES = {
    1: "sitting",
    2: "standing",
    3: "lying on back",
    4: "lying on right side",
    5: "ascending stairs",
    6: "descending stairs",
    7: "standing in an elevator",
    8: "moving in an elevator",
    9: "walking in a parking lot",
    10: "walking on a flat treadmill",
    11: "walking on an inclined treadmill",
    12: "running on a treadmill",
    13: "exercising on a stepper",
    14: "exercising on a cross trainer",
    15: "cycling horizontally",
    16: "cycling vertically",
    17: "rowing",
    18: "jumping",
    19: "playing basketball",
}
# On the stairs, and in these trials, the signal jumps from one segment to the next.
STAIRS = (5, 6)
DISJOINTED_TRIALS = ("p6_a02", "p8_a08", "p3_a13", "p3_a18", "p6_a18")
ONLY_STAIRS_CUT = tfds.core.Version("1.0.0")
DEVICES = ("torso", "right_arm", "left_arm", "right_leg", "left_leg")
DEFAULT = WindowsConfig(
    name="default",
    description="The accelerometers and gyroscopes, in the authors' 5 s segments.",
    rate=RATE,
    window=SEGMENT_ROWS,
    step=SEGMENT_ROWS,
    classes=tuple(ACTIVITIES.values()),
    channels=tuple(f"{device}_{sensor}_*" for device in DEVICES for sensor in ("acc", "gyro")),
)


class DsadsWindows(WindowsBuilder):
    VERSION = tfds.core.Version("2.0.0")
    SUPPORTED_VERSIONS: ClassVar = [ONLY_STAIRS_CUT]
    RELEASE_NOTES: ClassVar = {
        "2.0.0": "Five trials whose segments do not follow on were joined before, so windows "
        "other than the authors' own could span a jump."
    }
    TITLE = "Daily and Sports Activities"
    SUMMARY = (
        "8 people do 19 activities with sensors on the torso, arms and legs: acceleration in m/s², "
        "angular velocity in rad/s and magnetic field relative to the Earth's at 25 Hz. The stairs "
        "and five other trials come in separate pieces of 5 s, so a longer window leaves them out."
    )
    HOMEPAGE = "https://archive.ics.uci.edu/dataset/256"
    CITATION = (
        'Barshan and Altun, "Daily and Sports Activities", UCI Machine Learning Repository, 2010, '
        "doi:10.24432/C5C59F."
    )
    LICENCE = "CC BY 4.0."
    LAYOUT = Layout(
        urls=(f"{UCI}/256/daily+and+sports+activities.zip", f"{UCI_OLD}/00256/data.zip"),
        file_names=("daily+and+sports+activities.zip", "data.zip"),
        members=r"a(?P<activity>\d\d)/p(?P<subject>\d)/s(?P<segment>\d\d)\.txt",
        member_count=19 * 8 * 60,
        example="data/a01/p1/s01.txt",
    )
    READ_ORIGINAL_FILES = "All"
    SUBJECTS = numbered(1, 8)
    CHANNELS = tuple(
        channel
        for device in DEVICES
        for channel in (
            *xyz(f"{device}_acc", ACCELEROMETER, "m/s^2", device, ANDROID),  # Xsens MTx.
            *xyz(f"{device}_gyro", GYROSCOPE, "rad/s", device),
            *xyz(f"{device}_mag", MAGNETOMETER, "", device),
        )
    )
    LABELS = ACTIVITIES
    BUILDER_CONFIGS = (
        DEFAULT,
        replace(
            DEFAULT,
            name="all_channels",
            description="The authors' segments with all 45 channels, the magnetometers included.",
            channels=("*",),
        ),
        arena_config(DEFAULT, RATE, channels=("*",)),
    )

    def _recordings(self, members: list[Member]) -> Iterator[Recording]:
        is_first_version = str(self.version) == str(ONLY_STAIRS_CUT)
        disjointed = () if is_first_version else DISJOINTED_TRIALS
        stretches = defaultdict(list)
        for index, member in enumerate(members):
            code, segment = int(member.fields["activity"]), int(member.fields["segment"])
            subject = member.fields["subject"]
            trial = f"p{subject}_a{code:02}"
            # Segments that follow each other are equally far from their place in the list.
            stretch = segment if code in STAIRS or trial in disjointed else segment - index
            stretches[subject, code, trial, stretch].append(member)
        for (subject, code, trial, _), segments in stretches.items():
            signal = np.concatenate([_read_segment(one) for one in segments], dtype=np.float32)
            offset = (int(segments[0].fields["segment"]) - 1) * SEGMENT_ROWS
            yield Recording(signal, np.full(len(signal), code), RATE, subject, trial, offset=offset)


def _read_segment(member: Member) -> np.ndarray:
    with open_text(member) as lines:
        table = parse_table(lines, len(DsadsWindows.CHANNELS), member.name, ",")
    if len(table) != SEGMENT_ROWS:
        raise ArchiveError(f"{member.name} should have {SEGMENT_ROWS} rows, but has {len(table)}.")
    return table
