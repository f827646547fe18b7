"""Seeds that give a model the same weights each time, and leave the user's random numbers alone."""

import random
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

from harzoo.errors import OptionError

Built = TypeVar("Built")

_ONE_AT_A_TIME = threading.RLock()
# Set where another thread draws from the global generators, as a Dask worker's does.
pause_other_threads: ContextVar[Callable[[], AbstractContextManager[object]]] = ContextVar(
    "pause_other_threads", default=nullcontext
)


def check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**31:
        raise OptionError(f"The seed must be a whole number from 0 to 2^31 - 1. Received: {seed!r}")


def seeded(build: Callable[[], Built], seed: int = 0) -> Built:
    """Borrows Python's and NumPy's global generators, which Keras's initialisers draw from."""
    with _ONE_AT_A_TIME, pause_other_threads.get()():
        python_state, numpy_state = random.getstate(), np.random.get_state()
        try:
            random.seed(int(seed))
            np.random.seed(int(seed))
            return build()
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)
