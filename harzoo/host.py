"""The process that harzoo runs in. The library is a guest there; the command line owns it."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# True in a command and in harzoo's own worker processes.
is_ours = False


@contextmanager
def no_native_stderr() -> Iterator[None]:
    """Discards what C libraries write to descriptor 2, and keeps what Python writes."""
    encoding = sys.stderr.encoding if sys.stderr else None
    if sys.stderr and sys.stderr is sys.__stderr__:
        # Python's stream moves to a descriptor of its own, for good, since loggers hold on to it.
        # On a Windows console, a write to a descriptor that has been redirected would raise.
        sys.stderr = os.fdopen(
            os.dup(2), "w", buffering=1, encoding=encoding, errors="backslashreplace"
        )
    saved, null = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, 2)
    try:
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(null)


@contextmanager
def quiet() -> Iterator[None]:
    """In a command, discards the messages of TensorFlow and LiteRT that no setting turns off."""
    if not is_ours:
        yield
        return
    disabled = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with no_native_stderr(), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(disabled)
