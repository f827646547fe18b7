"""Keeping a training step's memory for the next step."""

import ctypes
import functools
import os
import platform

# glibc's parameters for `mallopt`, by the environment variables that also set them.
_SETTINGS = {
    "MALLOC_TRIM_THRESHOLD_": (-1, 512 << 20),
    "MALLOC_TOP_PAD_": (-2, 64 << 20),
    "MALLOC_MMAP_THRESHOLD_": (-3, 32 << 20),
}


@functools.cache
def keep_freed_memory() -> None:
    """For the rest of the process, unless the user has tuned the allocator.

    glibc gives large blocks back to the system as they are freed. Each step would fault their
    pages in again, which takes about as long as a 2-D CNN's arithmetic.
    """
    if platform.libc_ver()[0] == "glibc" and not _SETTINGS.keys() & os.environ.keys():
        for parameter, size in _SETTINGS.values():
            ctypes.CDLL(None).mallopt(parameter, size)
