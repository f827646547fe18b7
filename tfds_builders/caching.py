"""Which files a dataset is prepared from, into which folder, and when it is prepared again."""

import os
import shutil
import tempfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar, Self

import tensorflow_datasets as tfds

from harzoo.errors import DataError, OptionError
from harzoo.files import PathLike, cannot_write, whole_folder
from tfds_builders.archive import Layout
from tfds_builders.sources import Reader, Result, Source

TFRECORD = tfds.core.FileFormat.TFRECORD


class CachingBuilder(tfds.core.GeneratorBasedBuilder):
    """Reads `archive`, or else a manual folder, or else a download."""

    LAYOUT: ClassVar[Layout | None]  # None if the data comes with a Python package.

    def __init__(self, *, archive: PathLike | None = None, **kwargs: Any) -> None:
        self._archive = None if archive is None else Path(archive).expanduser().resolve()
        self._format = tfds.core.FileFormat(kwargs.get("file_format") or TFRECORD)
        self._manual: Path | None = None
        self._download_config = tfds.download.DownloadConfig()
        self._up_to_date = False
        # TFDS reads this variable once, on import.
        kwargs["data_dir"] = kwargs.get("data_dir") or os.environ.get("TFDS_DATA_DIR")
        super().__init__(**kwargs)
        self._original_state.update(archive=self._archive, file_format=self._format)

    def is_prepared(self) -> bool:
        """False also while a manual folder is still to be compared with what was prepared.

        `tfds.load` shows its `manual_dir` only to a builder that says that it is not prepared.
        """
        return self._is_on_disk() and (self._up_to_date or not self._may_be_outdated())

    def _is_on_disk(self) -> bool:
        # TFDS's own check logs a warning about a folder that is merely not there yet.
        return self.data_path.exists() and super().is_prepared()

    def _may_be_outdated(self) -> bool:
        facts = self.info.metadata
        # The first release left no record of a manual folder but this note.
        noted = any("TFDS's manual folder" in note for note in facts.get("notes", ()))
        return "manual" in facts or noted or bool(self._find_manual(None, None))

    def download_and_prepare(
        self,
        *,
        download_dir: PathLike | None = None,
        download_config: Any = None,
        file_format: Any = None,
        **kwargs: Any,
    ) -> None:
        options = (download_config or tfds.download.DownloadConfig()).replace(
            try_download_gcs=False
        )
        kwargs["download_dir"] = download_dir or self._downloads()
        self._manual = self._find_manual(options.manual_dir, download_dir)
        kwargs["download_config"] = options.replace(manual_dir=self._manual)
        folder = Path(self.data_dir)
        try:
            if self._manual and self._is_on_disk() and self._differs_from(self._manual):
                self._prepare_again(kwargs)
            else:
                super().download_and_prepare(**kwargs)
        except OSError as error:
            if not self._is_on_disk():
                raise cannot_write(folder, error) from error
            self.info.read_from_directory(folder)  # Another process finished first.
        finally:
            _remove_if_unused(folder.parent)
        self._up_to_date = True
        if file_format and tfds.core.FileFormat(file_format) != self._format:
            self._variant(file_format=file_format).download_and_prepare(**kwargs)

    def as_data_source(self, *args: Any, file_format: Any = None, **kwargs: Any) -> Any:
        """TFRecord has no random access, so the windows are prepared once more, beside it."""
        if self.info.file_format != TFRECORD:
            return super().as_data_source(*args, file_format=file_format, **kwargs)
        if not file_format and find_spec("array_record") is None:
            raise OptionError(
                "`tfds.data_source` needs the package array_record, which TFDS installs on Linux "
                "alone. Use `tfds.load`, or `harzoo.load_data` for random access."
            )
        builder = self._variant(file_format=file_format or tfds.core.FileFormat.ARRAY_RECORD)
        manual = self._find_manual(self._manual, None)
        builder.download_and_prepare(
            download_config=tfds.download.DownloadConfig(manual_dir=manual)
        )
        return super(CachingBuilder, builder).as_data_source(*args, **kwargs)

    def _variant(self, **changes: Any) -> Self:
        return type(self)(**self._original_state | changes)

    def _find_manual(self, given: PathLike | None, downloads: PathLike | None) -> Path | None:
        """The manual folder that holds this dataset: as given, as last time, or TFDS's own."""
        if self._archive or not self.LAYOUT:
            return None
        last = self.info.metadata.get("manual", {}).get("folder")
        usual = Path(downloads or self._downloads(), "manual")
        for folder in (Path(one).expanduser().absolute() for one in (given, last, usual) if one):
            # Looking for the files may unpack an inner archive, so it is the last resort.
            if folder.exists() and (
                not self._differs_from(folder) or self._source().holds_files(folder)
            ):
                return folder
        return None

    def _downloads(self) -> Path:
        return Path(self.data_dir_root, "downloads")

    def _differs_from(self, manual: Path) -> bool:
        before = self.info.metadata.get("manual", {}).get("fingerprint")
        return self._source().fingerprint(manual) != before

    def _prepare_again(self, options: dict[str, Any]) -> None:
        """Replaces the prepared windows, but only once the new ones are whole."""
        with (
            whole_folder(self.data_dir, stale=["*"]) as folder,
            tempfile.TemporaryDirectory(dir=folder) as scratch,
        ):
            fresh = self._variant(data_dir=scratch)
            fresh.download_and_prepare(**options)
            for file in Path(fresh.data_dir).iterdir():
                file.rename(folder / file.name)
        self.info.read_from_directory(self.data_dir)

    def _source(self) -> Source:
        if self.LAYOUT is None:
            raise DataError(f"{self.name} is installed with harzoo. Leave out the archive.")
        return Source(self.name, self.LAYOUT)

    def _folder_ending(self) -> str:
        """Keeps apart what is prepared from each archive and in each file format."""
        copy = f"-{self._source().fingerprint(self._archive)}" if self._archive else ""
        return copy + ("" if self._format == TFRECORD else f"-{self._format.value}")

    def _has_files(self) -> bool:
        """Whether the files that were prepared can be read again without a download."""
        if self.LAYOUT is None or self._archive or self._manual:
            return True
        kept = self._source().kept_download(self._downloads())
        return kept.exists() and "manual" not in self.info.metadata

    def _read_files(self, downloads: Path, read: Reader[Result]) -> Result:
        if self.LAYOUT is None:
            return read([], "its Python package")
        if self._archive:
            return self._source().read_copy(self._archive, read)
        if self._manual:
            stamp = self._source().fingerprint(self._manual)
            self.info.metadata["manual"] = {"folder": str(self._manual), "fingerprint": stamp}
            return self._source().read_copy(self._manual, read)
        return self._source().read_download(downloads, self._download_config, read)

    def _download_and_prepare(self, dl_manager: Any, download_config: Any) -> None:
        self._download_config = download_config
        super()._download_and_prepare(dl_manager, download_config)

    # TFDS would print these to standard output, where a command's own output goes.
    def _log_download_bytes(self) -> None:
        pass

    def _log_download_done(self) -> None:
        pass


def _remove_if_unused(config_folder: Path) -> None:
    """Removes the empty folders that TFDS makes before a build that then fails."""
    with suppress(OSError):
        config_folder.rmdir()
        if [path.name for path in config_folder.parent.iterdir()] == [".config"]:
            shutil.rmtree(config_folder.parent)
