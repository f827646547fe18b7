"""Seeds that give a model the same weights each time, and leave the user's random numbers alone."""

import random
import threading
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from harzoo.errors import OptionError

Built = TypeVar("Built")

_ONE_AT_A_TIME = threading.RLock()


def check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**31:
        raise OptionError(f"The seed must be a whole number from 0 to 2^31 - 1. Received: {seed!r}")


def seeded(build: Callable[[], Built], seed: int = 0) -> Built:
    """Borrows Python's and NumPy's global generators, which Keras's initialisers draw from.

    No other thread may draw from them during the build.
    """
    with _ONE_AT_A_TIME:
        python_state, numpy_state = random.getstate(), np.random.get_state()
        try:
            random.seed(int(seed))
            np.random.seed(int(seed))
            return build()
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)
