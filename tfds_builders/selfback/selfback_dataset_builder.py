from collections import defaultdict
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from harzoo.data.recording import Recording
from harzoo.data.signal import ACCELEROMETER, ANDROID, xyz
from tfds_builders.archive import Layout, Member
from tfds_builders.base import UCI, WindowsBuilder
from tfds_builders.config import WindowsConfig
from tfds_builders.timestamps import Samples, align_sensors, read_columns

ACTIVITIES = {
    "downstairs": "walking downstairs",
    "upstairs": "walking upstairs",
    "walk_slow": "walking slowly",
    "walk_mod": "walking",
    "walk_fast": "walking fast",
    "jogging": "jogging",
    "sitting": "sitting",
    "standing": "standing",
    "lying": "lying",
}
COLUMNS = {"time": "datetime64[ms]", **dict.fromkeys("xyz", "float64")}


class SelfbackWindows(WindowsBuilder):
    TITLE = "selfBACK"
    SUMMARY = (
        "34 people walk at three paces, climb stairs, jog and rest with an Axivity AX3 on the "
        "wrist and on the thigh: acceleration in g at about 100 Hz. UCI's copy has 33 of them."
    )
    HOMEPAGE = "https://archive.ics.uci.edu/dataset/521"
    CITATION = (
        'Sani, Massie, Wiratunga and Cooper, "Learning Deep and Shallow Features for Human '
        'Activity Recognition", KSEM 2017, doi:10.24432/C5SK65.'
    )
    LICENCE = "CC BY 4.0 at UCI."
    LAYOUT = Layout(
        urls=(
            f"{UCI}/521/selfback.zip",
            "https://github.com/rgu-selfback/Datasets/archive/refs/heads/master.zip",
        ),
        file_names=("selfback.zip", "Datasets-master.zip"),
        # UCI calls the folders w and t. The creators' repository also has other sets of classes.
        members=r"(?P<device>w|t|9_class/wrist34|9_class/thigh34)/"
        rf"(?P<activity>{'|'.join(ACTIVITIES)})/(?P<subject>\d+)\.csv",
        member_count=33 * 9 * 2,
        example="selfBACK/w/jogging/026.csv",
    )
    READ_ORIGINAL_FILES = "All, in the creators' copy"
    SUBJECTS = tuple(str(number) for number in range(26, 64) if number not in (32, 37, 38, 45))
    CHANNELS = (
        *xyz("wrist_acc", ACCELEROMETER, "g", "wrist", ANDROID),
        *xyz("thigh_acc", ACCELEROMETER, "g", "thigh", ANDROID),
    )
    LABELS: ClassVar = dict(enumerate(ACTIVITIES.values()))
    BUILDER_CONFIGS = (
        WindowsConfig(
            name="default",
            description="Both devices on the wrist's clock, in half-overlapping windows of 5 s.",
            rate=50,
            window=250,
            step=125,
            classes=tuple(ACTIVITIES.values()),
        ),
    )

    def _recordings(self, members: list[Member]) -> Iterator[Recording]:
        files: defaultdict[tuple[int, str], dict[str, Member]] = defaultdict(dict)
        for member in members:
            device = member.fields["device"].lower().removeprefix("9_class/")[0]
            files[int(member.fields["subject"]), member.fields["activity"].lower()][device] = member
        for (subject, activity), by_device in files.items():
            sensors = [_read_samples(by_device[one]) if one in by_device else None for one in "wt"]
            code = list(ACTIVITIES).index(activity)
            yield from align_sensors(sensors, code, str(subject), f"s{subject}_{activity}")


def _read_samples(member: Member) -> Samples:
    table = read_columns(member, COLUMNS)
    seconds = (table["time"].to_numpy() - np.datetime64(0, "ms")) / np.timedelta64(1, "s")
    return Samples(seconds, table[["x", "y", "z"]].to_numpy())
