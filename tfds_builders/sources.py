"""Where a dataset's files come from, and which folder they are prepared into."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import pooch
import tensorflow_datasets as tfds

from harzoo.errors import DataError, OptionError
from harzoo.files import PathLike, cannot_write
from tfds_builders.archive import ArchiveError, Layout, Member, find_members, fingerprint

TFRECORD = tfds.core.FileFormat.TFRECORD
_RETRIES, _TIMEOUT_SECONDS = 2, 60

Result = TypeVar("Result")
# Takes the files, and the name of the place that they came from.
Reader = Callable[[list[Member], str], Result]


def download(url: str, folder: Path, *, verify_ssl: bool) -> Path:
    """TFDS's own download manager has no timeout, so a stalled server would hang it."""
    files = pooch.Pooch(folder, "", {"archive": None}, {"archive": url}, retry_if_failed=_RETRIES)
    downloader = pooch.HTTPDownloader(progressbar=True, timeout=_TIMEOUT_SECONDS, verify=verify_ssl)
    try:
        return Path(files.fetch("archive", downloader=downloader))
    except OSError as error:
        raise ArchiveError(f"The download failed ({error}).") from error


class Source:
    """The files of the dataset `name`: a copy on disk, or a download."""

    def __init__(self, name: str, layout: Layout) -> None:
        self._name, self._layout = name, layout

    def _cannot_read(self, faults: list[str]) -> DataError:
        return DataError(
            f"Cannot read {self._name} from {' Nor from '.join(faults)} Get a whole copy from "
            f"{self._layout.urls[0]} and pass it, zipped or unpacked, with --archive PATH "
            '(to tfds.load: builder_kwargs={"archive": PATH}).'
        )

    @contextmanager
    def _explain_faults(self, path: Path) -> Iterator[None]:
        try:
            yield
        except ArchiveError as error:
            raise self._cannot_read([f"{path}: {error}"]) from error

    def _open_members(self, path: Path, stack: ExitStack) -> list[Member]:
        if members := find_members(path, self._layout, stack):
            return members
        raise ArchiveError(f"It holds no file such as {self._layout.example}.")

    def fingerprint(self, path: Path) -> str:
        with self._explain_faults(path):
            return fingerprint(path, self._layout)

    def is_in(self, folder: Path) -> bool:
        with self._explain_faults(folder), ExitStack() as stack:
            return bool(find_members(folder, self._layout, stack))

    def read_copy(self, path: Path, read: Reader[Result]) -> Result:
        with self._explain_faults(path), ExitStack() as stack:
            return read(self._open_members(path, stack), path.name)

    def download_path(self, downloads: Path) -> Path:
        return downloads / self._name / self._layout.file_names[0]

    def _check_whole(self, path: Path) -> None:
        """Reads every file through, since a checksum is compared only at a file's end."""
        with ExitStack() as stack:
            members, expected = self._open_members(path, stack), self._layout.member_count
            if len(members) < expected:
                raise ArchiveError(f"It holds {len(members)} of the {expected} files.")
            for member in members:
                with member.open() as stream:
                    while stream.read(2**20):
                        pass

    def download(self, target: Path, verify_ssl: bool) -> None:
        """Only a whole archive is moved to `target`."""
        target.parent.mkdir(parents=True, exist_ok=True)
        faults = []
        for url in self._layout.urls:
            with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
                try:
                    fetched = download(url, Path(scratch), verify_ssl=verify_ssl)
                    self._check_whole(fetched)
                except ArchiveError as error:
                    faults.append(f"{url}: {error}")
                else:
                    fetched.replace(target)
                    return
        raise self._cannot_read(faults)

    def read_download(self, path: Path, read: Reader[Result]) -> Result:
        try:
            with ExitStack() as stack:
                return read(self._open_members(path, stack), "the published archive")
        except ArchiveError as error:
            raise DataError(
                f"Cannot read {self._name} from its download, which is kept as {path}: {error} "
                "Correct a copy and pass it with --archive PATH, or delete the file to download "
                "it again."
            ) from error


class SourceBuilder(tfds.core.GeneratorBasedBuilder):
    """A builder that reads `archive`, or else TFDS's manual folder, or else a download."""

    LAYOUT: ClassVar[Layout | None]  # None if the data comes with a Python package.

    def __init__(self, *, archive: PathLike | None = None, **kwargs: Any) -> None:
        self._archive = None if archive is None else Path(archive).expanduser().resolve()
        self._format = tfds.core.FileFormat(kwargs.get("file_format") or TFRECORD)
        self._manual: Path | None = None
        self._download_config = tfds.download.DownloadConfig()
        self._is_up_to_date = False
        # TFDS reads this variable once, on import.
        kwargs["data_dir"] = kwargs.get("data_dir") or os.environ.get("TFDS_DATA_DIR")
        super().__init__(**kwargs)
        self._original_state.update(archive=self._archive, file_format=self._format)

    def is_prepared(self) -> bool:
        """False also while what came from a manual folder is still to be compared with it.

        `tfds.load` calls `download_and_prepare` only on a builder that is not prepared.
        """
        return self._is_on_disk() and (self._is_up_to_date or "manual" not in self.info.metadata)

    def _is_on_disk(self) -> bool:
        # TFDS's own check logs a warning about a folder that is merely not there yet.
        return self.data_path.exists() and super().is_prepared()

    def download_and_prepare(
        self,
        *,
        download_dir: PathLike | None = None,
        download_config: Any = None,
        file_format: Any = None,
        **kwargs: Any,
    ) -> None:
        config = download_config or tfds.download.DownloadConfig()
        kwargs["download_dir"] = Path(download_dir or self._downloads())
        self._manual = self._find_manual_folder(config, kwargs["download_dir"])
        config = config.replace(try_download_gcs=False, manual_dir=self._manual)
        self._download_config = config
        if self._manual and self._has_changed(self._manual):
            config = config.replace(download_mode=tfds.GenerateMode.REUSE_CACHE_IF_EXISTS)
        folder = Path(self.data_dir)
        try:
            super().download_and_prepare(download_config=config, **kwargs)
        except OSError as error:
            if not self._is_on_disk():
                raise cannot_write(folder, error) from error
            self.info.read_from_directory(folder)  # Another process finished first.
        finally:
            _remove_if_unused(folder.parent)
        self._is_up_to_date = True
        if file_format and tfds.core.FileFormat(file_format) != self._format:
            other = self._in_format(file_format)
            other.download_and_prepare(download_config=self._download_config, **kwargs)

    def as_data_source(self, *args: Any, file_format: Any = None, **kwargs: Any) -> Any:
        """TFRecord has no random access, so the windows are prepared once more, beside it."""
        if self.info.file_format != TFRECORD:
            return super().as_data_source(*args, file_format=file_format, **kwargs)
        if not file_format and find_spec("array_record") is None:
            raise OptionError(
                "`tfds.data_source` needs the package array_record, which TFDS installs on Linux "
                "alone. Use `tfds.load`, or `harzoo.load_data` for random access."
            )
        builder = self._in_format(file_format or tfds.core.FileFormat.ARRAY_RECORD)
        manual = self._manual or self.info.metadata.get("manual", {}).get("folder")
        builder.download_and_prepare(
            download_config=tfds.download.DownloadConfig(manual_dir=manual)
        )
        return super(SourceBuilder, builder).as_data_source(*args, **kwargs)

    def _in_format(self, file_format: Any) -> Self:
        return type(self)(**self._original_state | {"file_format": file_format})

    def _source(self) -> Source:
        if self.LAYOUT is None:
            raise DataError(f"{self.name} is installed with harzoo. Leave out the archive.")
        return Source(self.name, self.LAYOUT)

    def _downloads(self) -> Path:
        return Path(self.data_dir_root, "downloads")

    def _find_manual_folder(self, config: Any, downloads: Path) -> Path | None:
        """The manual folder that holds this dataset: as given, as last time, or TFDS's own."""
        if self._archive or not self.LAYOUT:
            return None
        candidates = [config.manual_dir, self.info.metadata.get("manual", {}).get("folder")]
        if config.download_mode.overwrite_dataset or not self._is_on_disk():
            candidates.append(downloads / "manual")
        for folder in (Path(path).expanduser().absolute() for path in candidates if path):
            # Looking for the files may unpack an inner archive, so it is the last resort.
            if folder.exists() and (not self._has_changed(folder) or self._source().is_in(folder)):
                return folder
        return None

    def _has_changed(self, manual: Path) -> bool:
        before = self.info.metadata.get("manual", {}).get("fingerprint")
        return self._source().fingerprint(manual) != before

    def _folder_suffix(self) -> str:
        """Keeps apart what is prepared from each archive and in each file format."""
        copy = f"-{self._source().fingerprint(self._archive)}" if self._archive else ""
        return copy + ("" if self._format == TFRECORD else f"-{self._format.value}")

    def _has_files(self) -> bool:
        """Whether the files that were prepared can be read again without a download."""
        if self.LAYOUT is None or self._archive or self._manual:
            return True
        path = self._source().download_path(self._downloads())
        return path.exists() and "manual" not in self.info.metadata

    def _read_files(self, downloads: Path, read: Reader[Result]) -> Result:
        if self.LAYOUT is None:
            return read([], "its Python package")
        source = self._source()
        if self._archive:
            return source.read_copy(self._archive, read)
        if self._manual:
            stamp = source.fingerprint(self._manual)
            self.info.metadata["manual"] = {"folder": str(self._manual), "fingerprint": stamp}
            return source.read_copy(self._manual, read)
        self.info.metadata.pop("manual", None)
        path, config = source.download_path(downloads), self._download_config
        if config.download_mode.force_download or not path.exists():
            source.download(path, config.verify_ssl)
        return source.read_download(path, read)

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
