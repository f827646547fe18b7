import gc
import os
import random
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

# Set before TensorFlow loads; the processes that tests start inherit them.
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
os.environ.setdefault("TF_NUM_INTRAOP_THREADS", "1")
os.environ.setdefault("TF_NUM_INTEROP_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

# Tracing makes many lasting objects, and collecting as often as usual takes a tenth of the time.
gc.set_threshold(100_000)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_runtest_setup():
    # Keras draws the seeds of initial weights from here, so no test passes or fails by their luck.
    random.seed(0)


@pytest.fixture(scope="session", autouse=True)
def private_dataset_cache(tmp_path_factory):
    os.environ["TFDS_DATA_DIR"] = str(tmp_path_factory.mktemp("tfds"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which is no part of the repository."""
    folder = Path(os.environ.get("HARZOO_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("real recordings are absent; set HARZOO_TEST_DATA to their folder")
    return folder


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty folder, and a registry that forgets the models that an example adds."""
    from harzoo.applications.registry import _entries

    monkeypatch.chdir(tmp_path)
    with mock.patch.dict(_entries()):
        yield


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs a command in this process, which saves importing TensorFlow again."""
    from harzoo_cli.main import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["harzoo", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit_info:
            main()
        return subprocess.CompletedProcess(arguments, exit_info.value.code, *capsys.readouterr())

    return run
