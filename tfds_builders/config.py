"""A set-up of a dataset: its channels, classes, rate, windows and split."""

import hashlib
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import tensorflow_datasets as tfds

from harzoo.data.channels import find_channels
from harzoo.data.signal import Channel, SignalDescription
from harzoo.errors import OptionError
from tfds_builders.splits import BySubject, Split

MAX_WINDOW = 1_000_000
RATE_LIMITS = (1, 1000)


@dataclass(frozen=True)
class WeakLabels:
    """Asks for long windows in which one of the config's classes sits in a background.

    Attributes:
        background: Names of the activities round the target. If one is a class too, windows with
            no target get that class.
        spliced: Join pieces of separate recordings, which makes the windows synthetic.
    """

    background: tuple[str, ...]
    spliced: bool = False


@dataclass(eq=False, kw_only=True)
class WindowsConfig(tfds.core.BuilderConfig):
    """One way to turn a dataset's recordings into windows.

    Attributes:
        rate: Samples a second, after resampling.
        window: Samples in a window, at `rate`.
        step: Samples from one window's start to the next.
        classes: Names from the builder's `LABELS`, in the order of the class indices.
        channels: Names, patterns such as `"ankle_*"` or words such as `"gyro"`, in order.
        variant: A word for the parser, such as which arm or which label column to read.
        one_activity: Let no window span a change of label. Otherwise the majority labels it.
        spare: With `one_activity`, the samples at the end of each stretch that no window uses.
        fill_dropouts: Fill long dropouts too, in place of cutting their rows out.
    """

    name: str
    description: str
    rate: float
    window: int
    step: int
    classes: tuple[str, ...]
    channels: tuple[str, ...] = ("*",)
    split: Split = field(default_factory=BySubject)
    variant: str = ""
    one_activity: bool = False
    weak_labels: WeakLabels | None = None
    spare: int = 0
    fill_dropouts: bool = False

    def describe_signal(self, offered: Sequence[Channel]) -> SignalDescription:
        chosen = (one for name in self.channels for one in find_channels(name, offered))
        channels = tuple(dict.fromkeys(chosen))
        return SignalDescription(channels, float(self.rate), self.window, self.step, self.classes)

    def with_options(
        self,
        offered: Sequence[Channel],
        *,
        window: int | None = None,
        step: int | None = None,
        rate: float | None = None,
        channels: str | Sequence[str] | None = None,
    ) -> Self:
        """This set-up with a user's options, under a name that no other options give.

        A new rate keeps the window's duration, and a new window keeps the overlap.
        """
        rate = self.rate if rate is None else _checked_rate(rate)
        if window is None:
            window = max(1, math.floor(self.window * rate / self.rate + 1e-6))
        window = _checked_samples("window", window)
        if step is None:
            step = max(1, round(self.step * window / self.window))
        step = _checked_samples("step", step)
        patterns = self.channels if channels is None else _checked_channels(channels)
        custom = replace(self, rate=rate, window=window, step=step, channels=patterns)
        signal = custom.describe_signal(offered)
        if signal == self.describe_signal(offered):
            return self
        exact = repr((signal.rate, [channel.name for channel in signal.channels]))
        digest = hashlib.sha256(exact.encode()).hexdigest()[:12]
        return replace(
            custom,
            name=f"{self.name}-w{window}-s{step}-{digest}",
            description=f"The {self.name} set-up with your own window, step, rate or channels.",
        )


def arena_config(base: WindowsConfig, rate: int, note: str = "", **changes: Any) -> WindowsConfig:
    """A dataset in WHAR Arena's windows. `rate` is that of its files."""
    return replace(
        base,
        name="arena",
        description=f"WHAR Arena's windows of 3 s, each inside one activity. {note}".strip(),
        rate=rate,
        window=3 * rate,
        step=3 * rate // 2,
        one_activity=True,
        spare=1,
        **changes,
    )


def _checked_samples(option: str, value: object) -> int:
    number = float(value) if isinstance(value, numbers.Real) else math.nan
    if not (1 <= number <= MAX_WINDOW and number.is_integer()):
        raise OptionError(
            f"The {option} must be a whole number of samples from 1 to {MAX_WINDOW:,}. "
            f"Received: {value!r}"
        )
    return int(number)


def _checked_rate(rate: object) -> float:
    lowest, highest = RATE_LIMITS
    if not (isinstance(rate, numbers.Real) and lowest <= float(rate) <= highest):
        raise OptionError(f"The rate must be from {lowest} to {highest} Hz. Received: {rate!r}")
    return float(rate)


def _checked_channels(channels: str | Sequence[str]) -> tuple[str, ...]:
    names = channels.split(",") if isinstance(channels, str) else channels
    if not len(names):
        raise OptionError("At least one channel is needed. Received an empty list.")
    return tuple(str(name).strip() for name in names)
