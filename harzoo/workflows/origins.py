"""Knowing a run's files again, by their contents."""

import functools
import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from harzoo.data.origin import Data, path_of
from harzoo.data.windows import Windows
from harzoo.io.datasets import is_dataset


def dataset_of(source: Data | None) -> str | None:
    """`hapt` for `hapt_windows/transitions:1.0.0`, and `None` for other DATA."""
    if not (isinstance(source, str) and is_dataset(source)):
        return None
    return source.partition(":")[0].partition("/")[0].removesuffix("_windows")


@functools.lru_cache(maxsize=4096)
def _hash_file(path: Path, *stamps: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _hash_contents(path: Path) -> str:
    """A digest of the file, or of the archive that holds it; empty if there is none."""
    try:
        file = next(each for each in (path, *path.parents) if each.exists()).resolve()
        stat = file.stat()
        return (
            _hash_file(file, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
            if file.is_file()
            else ""
        )
    except OSError:
        return ""


def files_of(source: Path, windows: Windows) -> dict[str, list[Path]]:
    """By trial, the files that were read."""
    if not source.is_dir():
        return {trial: [source] for trial in set(windows.trial.tolist())}
    return {
        trial: [source / name for _, names in takes for name in names.split("; ")]
        for trial, takes in (windows.files or {}).items()
    }


def origins_of(source: Data | None, windows: Windows) -> dict[str, str]:
    """By trial, its dataset or its files' digests, which are the same wherever they lie."""
    if dataset := dataset_of(source):
        return dict.fromkeys(set(windows.trial.tolist()), dataset)
    if source is None or (path := path_of(source)) is None:
        return {}
    digests = {
        trial: sorted(map(_hash_contents, own)) for trial, own in files_of(path, windows).items()
    }
    return {trial: " ".join(own) for trial, own in digests.items() if all(own)}


def digest_of(source: Data, options: Mapping[str, Any], windows: Windows) -> str | None:
    """Of the files behind the windows. Unlike their fingerprint, it outlasts a better reader."""
    if dataset_of(source) or not (origins := origins_of(source, windows)):
        return None
    digests = {digest for own in origins.values() for digest in own.split()}
    if labels := path_of(options.get("labels")):
        digests |= set(map(_hash_contents, labels.rglob("*") if labels.is_dir() else [labels]))
    return hashlib.sha256(" ".join(sorted(digests)).encode()).hexdigest()[:16]
