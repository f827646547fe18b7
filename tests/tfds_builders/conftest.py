import functools

import pytest

from harzoo.io.datasets import load_dataset
from tests.tfds_builders import generated
from tfds_builders import sources


@pytest.fixture(autouse=True)
def downloads_stay_on_loopback(monkeypatch):
    download = sources.download

    def guarded(url, *arguments, **options):
        assert url.startswith("http://127.0.0.1:"), f"a test tried to download {url}"
        return download(url, *arguments, **options)

    monkeypatch.setattr(sources, "download", guarded)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty TFDS folder."""
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="session")
def archive_of(tmp_path_factory):
    """The path of a dataset's generated archive."""
    folder = tmp_path_factory.mktemp("archives")

    @functools.cache
    def write(dataset):
        pack = generated.tarred if dataset == "wisdm" else generated.zipped
        (folder / dataset).write_bytes(pack(getattr(generated, dataset)()))
        return folder / dataset

    return write


@pytest.fixture(scope="session")
def load(archive_of):
    """Loads `dataset/config` from its generated archive."""
    return lambda name, **options: load_dataset(
        name, archive=archive_of(name.partition("/")[0]), **options
    )


@pytest.fixture
def load_files(tmp_path):
    """Loads a dataset from a zip of the given files."""

    def load(name, files, **options):
        (tmp_path / "copy.zip").write_bytes(generated.zipped(files))
        return load_dataset(name, archive=tmp_path / "copy.zip", **options)

    return load
