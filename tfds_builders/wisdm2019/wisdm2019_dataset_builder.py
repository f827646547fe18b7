from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

from harzoo.data.recording import Recording
from harzoo.data.signal import ACCELEROMETER, ANDROID, GYROSCOPE, Channel, xyz
from tfds_builders.archive import ArchiveError, Layout, Member
from tfds_builders.base import UCI, UCI_OLD, WindowsBuilder, numbered
from tfds_builders.config import WindowsConfig
from tfds_builders.timestamps import Samples, align_sensors, read_columns

ACTIVITIES = {
    "A": "walking",
    "B": "jogging",
    "C": "stairs",
    "D": "sitting",
    "E": "standing",
    "F": "typing",
    "G": "brushing teeth",
    "H": "eating soup",
    "I": "eating chips",
    "J": "eating pasta",
    "K": "drinking",
    "L": "eating a sandwich",
    "M": "kicking a ball",
    "O": "playing catch",
    "P": "dribbling",
    "Q": "writing",
    "R": "clapping",
    "S": "folding clothes",
}
PLACES = {"watch": "wrist", "phone": "pocket"}
COLUMNS = {"subject": "int64", "activity": "str", "nanoseconds": "int64"}
COLUMNS |= dict.fromkeys("xyz", "float64")
DEFAULT = WindowsConfig(
    name="default",
    description="The watch on the dominant wrist, in half-overlapping windows of 5 s.",
    rate=20,
    window=100,
    step=50,
    classes=tuple(ACTIVITIES.values()),
    variant="watch",
)


def _channels(place: str) -> tuple[Channel, ...]:
    acceleration = xyz("acc", ACCELEROMETER, "m/s^2", place, ANDROID)
    return acceleration + xyz("gyro", GYROSCOPE, "rad/s", place)


class Wisdm2019Windows(WindowsBuilder):
    TITLE = "WISDM 2019"
    SUMMARY = (
        "51 people do 18 activities, eating and typing among them, with a watch and with a phone "
        "in a pocket: acceleration in m/s² and angular velocity in rad/s. The rate is a nominal "
        "20 Hz, but differs between files, so samples are placed by their timestamps."
    )
    HOMEPAGE = "https://archive.ics.uci.edu/dataset/507"
    CITATION = (
        'Weiss, "WISDM Smartphone and Smartwatch Activity and Biometrics Dataset", UCI Machine '
        "Learning Repository, 2019, doi:10.24432/C5HK59."
    )
    LICENCE = "CC BY 4.0."
    LAYOUT = Layout(
        urls=(
            f"{UCI}/507/wisdm+smartphone+and+smartwatch+activity+and+biometrics+dataset.zip",
            f"{UCI_OLD}/00507/wisdm-dataset.zip",
        ),
        file_names=(
            "wisdm-dataset.zip",
            "wisdm+smartphone+and+smartwatch+activity+and+biometrics+dataset.zip",
        ),
        members=r"data_(?P<subject>16\d\d)_(?P<sensor>accel|gyro)_(?P<device>watch|phone)\.txt",
        member_count=51 * 4,
        example="wisdm-dataset/raw/watch/accel/data_1600_accel_watch.txt",
    )
    READ_ORIGINAL_FILES = "147 of 204 files"
    SUBJECTS = numbered(1600, 1650)
    CHANNELS = _channels("wrist")
    LABELS: ClassVar = dict(enumerate(ACTIVITIES.values()))
    BUILDER_CONFIGS = (
        DEFAULT,
        replace(
            DEFAULT,
            name="phone",
            description="The phone in a trouser pocket, in half-overlapping windows of 5 s.",
            variant="phone",
        ),
    )

    @classmethod
    def offered_channels(cls, config: WindowsConfig) -> tuple[Channel, ...]:
        return _channels(PLACES[config.variant])

    def _recordings(self, members: list[Member]) -> Iterator[Recording]:
        files: defaultdict[str, dict[str, Member]] = defaultdict(dict)
        for member in members:
            if member.fields["device"].lower() == self.builder_config.variant:
                files[member.fields["subject"]][member.fields["sensor"].lower()] = member
        for subject, by_sensor in files.items():
            sensors = [
                _read_activities(by_sensor[name]) if name in by_sensor else {}
                for name in ("accel", "gyro")
            ]
            for code, letter in enumerate(ACTIVITIES):
                samples = [sensor.get(letter) for sensor in sensors]
                yield from align_sensors(samples, code, subject, f"s{subject}_{letter}")


def _read_activities(member: Member) -> dict[str, Samples]:
    # Each line ends in a semicolon, which is dropped as a comment would be.
    table = read_columns(member, COLUMNS, names=list(COLUMNS), comment=";")
    if unknown := set(table["activity"]) - set(ACTIVITIES):
        raise ArchiveError(f"{member.name} holds the unknown activity {unknown.pop()!r:.40}.")
    return {
        str(letter): Samples(rows["nanoseconds"].to_numpy() / 1e9, rows[["x", "y", "z"]].to_numpy())
        for letter, rows in table.groupby("activity")
    }
