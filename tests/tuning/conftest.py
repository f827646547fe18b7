import numpy as np
import pytest

from harzoo.data.signal import SignalDescription
from harzoo.data.splits import validation_split
from harzoo.data.windows import Windows
from harzoo.training.spec import ModelSpec
from harzoo.tuning.space import SearchSpace
from harzoo.tuning.trials import Job


def synthetic_windows(people):
    """The class is the level of the first channel."""
    y, names = np.arange(16 * len(people)) % 2, np.repeat(list(people), 16)
    x = np.random.default_rng(0).normal(size=(len(y), 16, 3)).astype(np.float32)
    x[:, :, 0] += 3 * y[:, None]
    return Windows(x, y, names, names, np.arange(len(y)), SignalDescription.bare(16, 3, "no"))


@pytest.fixture(scope="session")
def windows():
    return synthetic_windows("abcd")


@pytest.fixture
def job_of():
    def make(*specs, architecture_only=False, people="abcde", **options):
        specs = [ModelSpec.parse(spec) if isinstance(spec, str) else spec for spec in specs]
        space = SearchSpace(specs, architecture_only=architecture_only)
        windows = synthetic_windows(people)
        return Job(space, windows, validation_split(windows), **options)

    return make
