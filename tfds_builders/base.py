"""The builder that every dataset extends."""

import abc
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import tensorflow_datasets as tfds

from harzoo.data.recording import Recording
from harzoo.data.signal import Channel, SignalDescription
from harzoo.data.windows import LabelledData, Windows
from harzoo.errors import DataError
from harzoo.files import PathLike
from tfds_builders import tfrecords
from tfds_builders.archive import Member
from tfds_builders.config import WindowsConfig
from tfds_builders.preparation import Preparation
from tfds_builders.sources import TFRECORD, SourceBuilder
from tfds_builders.splits import SPLITS

UCI = "https://archive.ics.uci.edu/static/public"
UCI_OLD = "https://archive.ics.uci.edu/ml/machine-learning-databases"


def numbered(first: int, last: int) -> tuple[str, ...]:
    """The names of subjects who are numbered from `first` to `last`."""
    return tuple(str(number) for number in range(first, last + 1))


class _LocalInfo(tfds.core.DatasetInfo):
    def initialize_from_bucket(self) -> None:
        """TFDS's bucket has none of these datasets, and looking for it stalls offline."""

    def read_from_directory(self, dataset_info_dir: PathLike) -> None:
        current = self.metadata["signal"]
        super().read_from_directory(dataset_info_dir)
        # Stating the signs changes no value, so it costs no new version and no new preparation.
        if _without_signs(self.metadata["signal"]) == _without_signs(current):
            self.metadata["signal"] = current


def _without_signs(signal: dict[str, Any]) -> dict[str, Any]:
    return signal | {"channels": [channel | {"signs": ""} for channel in signal["channels"]]}


class WindowsBuilder(SourceBuilder):
    """A dataset of labelled windows. A subclass states its facts and parses its files.

    Args:
        archive: A copy of the dataset on disk, zipped or unpacked, in place of the download.
        window: Samples in a window. By default the config's duration.
        step: Samples from one window's start to the next. By default the config's overlap.
        rate: Samples a second.
        channels: Names, patterns such as `"ankle_*"`, or words such as `"gyro"`.
        **kwargs: TFDS's own `config`, `data_dir`, `version` and `file_format`.

    Each archive, file format and choice of options is prepared in a folder of its own.
    """

    # Raise it with every change to what is stored, here or in a subclass.
    VERSION = tfds.core.Version("1.0.0")
    BUILDER_CONFIGS: ClassVar[Sequence[WindowsConfig]]

    TITLE: ClassVar[str]
    SUMMARY: ClassVar[str]
    HOMEPAGE: ClassVar[str]
    CITATION: ClassVar[str]
    LICENCE: ClassVar[str]
    SUBJECTS: ClassVar[tuple[str, ...]]
    CHANNELS: ClassVar[tuple[Channel, ...]]
    LABELS: ClassVar[Mapping[int, str]]  # Every code in the files, a class or not.
    READ_ORIGINAL_FILES: ClassVar[str] = ""  # How much of them the parser has met, for the docs.

    def __init__(
        self,
        *,
        archive: PathLike | None = None,
        window: int | None = None,
        step: int | None = None,
        rate: float | None = None,
        channels: str | Sequence[str] | None = None,
        **kwargs: Any,
    ) -> None:
        self._options: dict[str, Any] = {
            "window": window,
            "step": step,
            "rate": rate,
            "channels": channels,
        }
        super().__init__(archive=archive, **kwargs)
        self._original_state.update(self._options)

    @abc.abstractmethod
    def _recordings(self, members: list[Member]) -> Iterator[Recording]:
        """Every row of the files: `CHANNELS` as columns, NaN if missing, labelled with codes."""

    @classmethod
    def offered_channels(cls, config: WindowsConfig) -> tuple[Channel, ...]:
        """The columns that the parser yields for this config."""
        return cls.CHANNELS

    @classmethod
    def signal_of(cls, config: WindowsConfig) -> SignalDescription:
        signal = config.describe_signal(cls.offered_channels(config))
        older = [str(one) for one in config.supported_versions or cls.SUPPORTED_VERSIONS]
        if older and (version := str(config.version or cls.VERSION)) not in older:
            return replace(signal, dataset_version=version)
        return signal

    def labelled_data(self) -> LabelledData:
        """All of the prepared windows, with the account of how they were made."""
        if self.info.file_format != TFRECORD:
            raise DataError(
                f"{self.data_dir} was prepared as {self.info.file_format.value}, and harzoo reads "
                "TFRecord. Delete that folder, or set TFDS_DATA_DIR to another."
            )
        facts, name = self.info.metadata, self.name.removesuffix("_windows")
        config = self.builder_config.name.partition("-")[0]
        return LabelledData(
            name=name if config == self.BUILDER_CONFIGS[0].name else f"{name}_{config}",
            windows=tfrecords.read_windows(self.info),
            notes=tuple(facts["notes"]),
            warnings=(*facts["warnings"], *self._warn_of_corrections()),
            dropped=dict(facts["dropped"]),
            credit=f"{self.CITATION} Licence: {self.LICENCE}",
            recordings=self._recordings_reader(),
        )

    def _recordings_reader(self) -> Callable[[], list[Recording]] | None:
        """Parses the files again on request, if they are still on disk as they were prepared."""
        config = self.builder_config

        def clean(members: list[Member], place: str) -> list[Recording]:
            preparation = Preparation(config, self.offered_channels(config), self.LABELS)
            return preparation.clean(self._recordings(members))

        if config.weak_labels or not self._has_files():
            return None
        return partial(self._read_files, self._downloads(), clean)

    def _warn_of_corrections(self) -> Iterator[str]:
        for version, note in self.release_notes.items():
            if self.version < version:
                yield f"This is {self.TITLE} {self.version}, which {version} corrects. {note}"

    def _create_builder_config(self, builder_config: Any, version: Any) -> WindowsConfig:
        if isinstance(builder_config, str) and builder_config not in self.builder_configs:
            raise DataError(
                f"{self.name} has no config {builder_config!r}. "
                f"Choose from: {', '.join(self.builder_configs)}."
            )
        config = super()._create_builder_config(builder_config, version)
        for older in config.supported_versions or self.SUPPORTED_VERSIONS:
            if str(older) == str(version):  # TFDS prepares only a config's own version.
                config = replace(config, version=older)
        config = config.with_options(self.offered_channels(config), **self._options)
        suffix = self._folder_suffix()
        return replace(config, name=config.name + suffix) if suffix else config

    def _info(self) -> tfds.core.DatasetInfo:
        config = self.builder_config
        signal = self.signal_of(config)
        return _LocalInfo(
            builder=self,
            description=f"{self.TITLE}. {self.SUMMARY}",
            features=tfrecords.make_features(signal, with_span=config.weak_labels is not None),
            supervised_keys=("signal", "label"),
            homepage=self.HOMEPAGE,
            citation=self.CITATION,
            license=self.LICENCE,
            metadata=tfds.core.MetadataDict(signal=signal.to_dict(), licence=self.LICENCE),
        )

    def _split_generators(self, dl_manager: tfds.download.DownloadManager) -> dict[str, Any]:
        windows = self._read_files(Path(dl_manager.download_dir), self._prepare)
        present = [split for split in SPLITS if np.any(windows.split == split)]
        return {split: self._generate_examples(windows, split) for split in present}

    def _generate_examples(self, windows: Windows, split: str) -> Iterator[tuple[str, Any]]:
        return tfrecords.make_examples(windows, split)

    def _prepare(self, members: list[Member], place: str) -> Windows:
        config = self.builder_config
        preparation = Preparation(config, self.offered_channels(config), self.LABELS)
        windows = preparation.run(self._recordings(members), self.SUBJECTS)
        counter, split = preparation.row_counter, config.split.describe(self.SUBJECTS)
        if not preparation.subjects_read.issuperset(self.SUBJECTS):
            split = split.replace("Split by", "The whole dataset is split by")
        self.info.metadata.update(
            rows=counter.rows,
            dropped=dict(counter.dropped),
            notes=[
                f"{self.TITLE}. {self.SUMMARY}",
                config.description,
                split,
                f"Of {counter.rows:,} rows read from {place}, "
                f"{counter.rows - counter.dropped.total():,} are in a window.",
                *preparation.notes,
            ],
            warnings=[
                *self._warn_of_missing_files(len(members), preparation.subjects_read),
                *preparation.warnings,
            ],
        )
        return windows

    def _warn_of_missing_files(self, count: int, subjects_read: set[str]) -> Iterator[str]:
        if self.LAYOUT is None:
            return
        whole, parts = self.LAYOUT.member_count, []
        if count < whole:
            parts.append(f"{count:,} of {whole:,} files")
        if absent := [subject for subject in self.SUBJECTS if subject not in subjects_read]:
            noun = "subject" if len(absent) == 1 else "subjects"
            parts.append(f"without {noun} {', '.join(absent)}")
            if count >= whole:
                people = len(self.SUBJECTS)
                parts.insert(0, f"{people - len(absent)} of {people} people")
        if parts:
            yield (
                f"This copy is partial: {', '.join(parts)}. "
                f"Scores do not compare with those on the whole dataset ({self.LAYOUT.urls[0]})."
            )
