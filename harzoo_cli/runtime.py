"""Starting the library quietly, and the two consoles."""

import atexit
import ctypes
import gc
import logging
import os
import platform
import shutil
import sys
import warnings
from contextlib import ExitStack
from functools import partial

from rich.console import Console

from harzoo.host import no_native_stderr
from harzoo.lazy import after_import

# glibc's parameters for `mallopt`, by the environment variables that also set them.
_ALLOCATOR = {
    "MALLOC_TRIM_THRESHOLD_": (-1, 512 << 20),
    "MALLOC_TOP_PAD_": (-2, 64 << 20),
    "MALLOC_MMAP_THRESHOLD_": (-3, 32 << 20),
}

# Users' text is never read as markup.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

# TensorFlow's import writes to stderr whatever its log level is, so that is hidden until it ends.
until_tensorflow_is_imported = ExitStack()


def keep_freed_memory() -> None:
    """For this process and its workers, unless the user has tuned the allocator.

    glibc gives large blocks back to the system as they are freed. Each training step would fault
    their pages in again, which takes about as long as a 2-D CNN's arithmetic.
    """
    if platform.libc_ver()[0] == "glibc" and not _ALLOCATOR.keys() & os.environ.keys():
        for variable, (parameter, size) in _ALLOCATOR.items():
            ctypes.CDLL(None).mallopt(parameter, size)
            os.environ[variable] = str(size)


def _has_nvidia_driver() -> bool:
    is_hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    return sys.platform == "linux" and not is_hidden and shutil.which("nvidia-smi") is not None


def _set_up_tensorflow(one_thread: bool) -> None:
    keep_freed_memory()
    for name in ("tensorflow", "absl"):
        logging.getLogger(name).setLevel(logging.ERROR)
    gpus = sys.modules["tensorflow"].config.list_physical_devices("GPU")  # This logs too.
    until_tensorflow_is_imported.close()
    # A GPU's kernels are launched from the CPU's pool of threads, which also prepares the batches.
    if one_thread and not gpus:
        os.environ.update(TF_NUM_INTRAOP_THREADS="1", TF_NUM_INTEROP_THREADS="1")
    # TensorFlow's own word on this is among the messages that are hidden.
    if not gpus and _has_nvidia_driver():
        err.print(
            "Note: NVIDIA's driver is installed, but TensorFlow finds no GPU and uses the CPU. "
            "harzoo's `gpu` extra has the libraries that it needs."
        )


def start(*, one_thread: bool = False) -> None:
    """Sets TensorFlow and Keras up, for when a command comes to import them.

    With `one_thread`, TensorFlow computes on one thread unless there is a GPU.
    """
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    # oneDNN speeds up LSTMs and 2-D CNNs, and leaves operations on a GPU alone. Folds do without
    # it, so that they give the same results here as on a cluster.
    use_onednn = platform.machine() in ("x86_64", "AMD64") and not one_thread
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", str(int(use_onednn)))
    # The first process would otherwise take nearly all of a GPU's memory from the workers.
    os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
    # A home with no keras.json: the user's could change the precision or the epsilon.
    os.environ.update(KERAS_BACKEND="tensorflow", KERAS_HOME=os.devnull)
    until_tensorflow_is_imported.enter_context(no_native_stderr())
    after_import("tensorflow", partial(_set_up_tensorflow, one_thread))
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    warnings.filterwarnings("ignore", module=r"(tensorflow|keras|google\.protobuf)\.")
    # joblib replaces a worker that has grown, between tasks. No work is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
    # Importing and tracing make a million lasting objects, which the collector would go over
    # again and again, and once more on the way out.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
