import os
import platform
import subprocess
import sys
from types import SimpleNamespace

import pytest

from harzoo_cli import runtime


@pytest.mark.parametrize(
    ("gpus", "driver", "threads", "noted"),
    [([], False, "1", False), ([], True, "1", True), (["GPU:0"], True, None, False)],
)
def test_one_thread_is_for_cpus_and_an_unused_gpu_is_noted(
    monkeypatch, capsys, gpus, driver, threads, noted
):
    config = SimpleNamespace(list_physical_devices=lambda _: gpus)
    monkeypatch.setitem(sys.modules, "tensorflow", SimpleNamespace(config=config))
    monkeypatch.setattr(runtime, "_has_nvidia_driver", lambda: driver)
    monkeypatch.delenv("TF_NUM_INTRAOP_THREADS")
    monkeypatch.delenv("TF_NUM_INTEROP_THREADS")
    runtime._set_up_tensorflow(one_thread=True)
    assert os.environ.get("TF_NUM_INTEROP_THREADS") == threads
    assert ("finds no GPU" in capsys.readouterr().err) == noted


# As on a Windows console, Python's stream fails once its descriptor leads elsewhere. The stand-in
# for TensorFlow writes as the real one does on Windows.
ON_WINDOWS = """
import io, os, platform, sys

class Console(io.FileIO):
    inode = os.fstat(2).st_ino

    def write(self, data):
        if os.fstat(2).st_ino != self.inode:
            raise OSError(1, "Incorrect function")
        return super().write(data)

raw = io.BufferedWriter(Console(2, "w", closefd=False))
sys.stderr = sys.__stderr__ = io.TextIOWrapper(raw, line_buffering=True)
platform.machine = lambda: "AMD64"
del os.environ["TF_ENABLE_ONEDNN_OPTS"]
from harzoo_cli import runtime
runtime.start()
runtime.err.print("before")
import tensorflow
os.write(2, b"native, afterwards")
print(os.environ["TF_ENABLE_ONEDNN_OPTS"])
"""
FAKE_TENSORFLOW = """
import logging, os
os.write(2, b"oneDNN custom operations are on")
logger = logging.getLogger("tensorflow")
logger.addHandler(logging.StreamHandler())

class config:
    def list_physical_devices(kind):
        logger.warning("GPU support is not available on native Windows")
        return []
"""


def test_a_windows_console_survives_tensorflows_import(tmp_path):
    (tmp_path / "tensorflow.py").write_text(FAKE_TENSORFLOW)
    hidden = os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    done = subprocess.run(
        [sys.executable, "-c", ON_WINDOWS], cwd=tmp_path, env=hidden, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr, done.stdout) == (0, "before\nnative, afterwards", "1\n")


# Prints the page faults of a third step that holds 160 MB.
COUNT_FAULTS = """
import resource
from harzoo_cli.runtime import keep_freed_memory
keep_freed_memory()
def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    [bytearray(16 << 20) for _ in range(10)]
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
print([faults() for _ in range(3)][-1])
"""


def page_faults(**settings):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("MALLOC_")}
    return int(subprocess.check_output([sys.executable, "-c", COUNT_FAULTS], env=clean | settings))


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="Only glibc is tuned.")
def test_freed_memory_is_kept_unless_the_user_tuned_the_allocator():
    assert page_faults() < page_faults(MALLOC_MMAP_THRESHOLD_="65536") / 4
