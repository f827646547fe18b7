"""How a model is trained, as plain data."""

import math
from dataclasses import dataclass, fields, replace

from harzoo.data.signal import SignalDescription
from harzoo.errors import OptionError

_CHOICES = {
    "schedule": ("cosine", "constant", "step", "annealing"),
    "optimizer": ("adamw", "adam", "muon"),
    "monitor": ("loss", "f1"),
}
_MOST = {"batch_size": 65_536, "rotation": 360, "noise": 10}
_MOST |= dict.fromkeys(("time_warp", "scaling", "axis_scaling"), 2)
_AUGMENTATIONS = (
    "noise",
    "rotation",
    "scaling",
    "axis_scaling",
    "time_warp",
    "shift",
    "mirror",
    "any_way_up",
    "auto_rotation",
    "device_swap",
    "device_dropout",
)
# Enough to hide Python's share of a step. The learning rate changes between calls.
_STEPS_PER_CALL = 8
_SHARES = ("any_way_up", "device_swap", "device_dropout")


@dataclass(frozen=True)
class Recipe:
    """Training settings. Each registry entry has one, and any field can be overridden.

    Attributes:
        epochs: Passes over the training windows.
        min_steps: Small data gets more epochs, to reach this many batches. Ignored when the
            epochs are given explicitly.
        batch_size: Windows in a batch.
        learning_rate: The optimiser's peak rate.
        schedule: `"cosine"` (a warm-up, then decay to zero), `"annealing"` (that decay
            alone), `"constant"`, or `"step"` (a tenth of the rate after every `decay_epochs`).
        weight_decay: Decoupled, as in AdamW; with `optimizer="adam"`, added to the gradient.
        clipnorm: Limit on the global gradient norm; 0 for none.
        label_smoothing: Probability moved from the true class to all classes.
        patience: Stop after this many epochs with no better `monitor` and keep the best
            weights. With 0 the last weights are kept and no validation data is set aside.
        class_weights: Weigh classes by the inverse of their frequency.
        noise: Gaussian noise, as a fraction of each channel's standard deviation.
        rotation: Standard deviation in degrees, about each axis, of one rotation a device.
        scaling: Standard deviation of a gain for the movement about each window's mean.
        time_warp: Standard deviation of the change in tempo and in speed within a window.
        shift: Cut each training window anew, anywhere between its neighbours.
        mirror: Flip the device in the ways that the training windows show to be harmless, as
            when both wrists were recorded.
        jit_compile: Compile the training step with XLA.
        optimizer: `"adamw"`, `"adam"`, or `"muon"` for orthogonalised updates of the convolutional
            and recurrent kernels.
        monitor: What `patience` watches on the validation data: `"loss"`, or macro `"f1"`.
        decay_epochs: Of the `"step"` schedule.
        any_way_up: The share of windows in which a device is turned to any orientation.
        auto_rotation: Raise `rotation` and `any_way_up` as far as the training people call for.
            Off when either is given explicitly.
        device_swap: With several devices, how often one gets the samples of another window.
        device_dropout: With several devices, how often one of them is missing: all zeros.
        axis_scaling: As `scaling`, with a gain for each channel.
        max_steps: On large data each epoch is a new sample, so that all hold this many batches at
            the most; 0 for no limit. Ignored when the epochs are given explicitly.
        light_unknown: Give the detector of "unknown" fewer statistics, for a small board.

    >>> Recipe(epochs=5, rotation=20.0).rotation
    20.0
    """

    epochs: int = 30
    min_steps: int = 0
    batch_size: int = 64
    learning_rate: float = 1e-3
    schedule: str = "cosine"
    weight_decay: float = 0.0
    clipnorm: float = 0.0
    label_smoothing: float = 0.0
    patience: int = 0
    class_weights: bool = False
    noise: float = 0.0
    rotation: float = 0.0
    scaling: float = 0.0
    time_warp: float = 0.0
    shift: bool = False
    mirror: bool = False
    jit_compile: bool = False
    optimizer: str = "adamw"
    monitor: str = "loss"
    decay_epochs: int = 50
    any_way_up: float = 0.0
    auto_rotation: bool = False
    device_swap: float = 0.0
    device_dropout: float = 0.0
    axis_scaling: float = 0.0
    max_steps: int = 0
    light_unknown: bool = False

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if rule := _broken_rule(field.name, field.type, value):
                raise OptionError(f"`{field.name}` must be {rule}. Received: {value!r}")

    def without_augmentation(self) -> "Recipe":
        return replace(self, **{name: getattr(Recipe, name) for name in _AUGMENTATIONS})


def _broken_rule(name: str, kind: object, value: object) -> str | None:
    if kind is str:
        return None if value in _CHOICES[name] else f"one of {', '.join(_CHOICES[name])}"
    if kind is bool:
        return None if isinstance(value, bool) else "true or false"
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        return "a number"
    if kind is int and not isinstance(value, int):
        return "a whole number"
    if value > _MOST.get(name, math.inf):
        return f"at most {_MOST[name]:,}"
    if name in ("epochs", "batch_size", "learning_rate", "decay_epochs"):
        return None if value > 0 else "above 0"
    if name == "label_smoothing":
        return None if 0 <= value < 1 else "from 0 to below 1"
    if name in _SHARES:
        return None if 0 <= value <= 1 else "from 0 to 1"
    return None if value >= 0 else "0 or more"


def steps_per_call(recipe: Recipe) -> int:
    """Keras's `steps_per_execution`. An epoch must hold whole calls, so exact epochs get 1."""
    return _STEPS_PER_CALL if recipe.min_steps else 1


def steps_per_epoch(recipe: Recipe, windows: int) -> int:
    together = steps_per_call(recipe)
    calls = math.ceil(windows / recipe.batch_size / together)
    if recipe.max_steps:
        calls = min(calls, max(1, recipe.max_steps // recipe.epochs // together))
    return calls * together


def epoch_count(recipe: Recipe, windows: int) -> int:
    least = min(recipe.min_steps, recipe.max_steps or recipe.min_steps)
    return max(recipe.epochs, math.ceil(least / steps_per_epoch(recipe, windows)))


def optional_devices(recipe: Recipe, signal: SignalDescription) -> list[str]:
    """The devices that this recipe drops now and then, so that the model can do without one."""
    devices = list(signal.devices())
    return devices if recipe.device_dropout and len(devices) > 1 else []


# What carries a model over to people that it has not seen. Most of the zoo's recipes start here.
AUGMENTED = Recipe(
    label_smoothing=0.1,
    rotation=10.0,
    scaling=0.15,
    time_warp=0.15,
    shift=True,
    mirror=True,
    device_swap=0.15,
    max_steps=30_000,
)

# For WHAR Arena's models: CompactHAR's, without the wide rotations that need its features.
AUGMENTED_MUON = replace(
    AUGMENTED, epochs=15, min_steps=1200, learning_rate=6e-3, weight_decay=0.3, optimizer="muon"
)

# WHAR Arena's one training for all of its models, which `recipe=arena` selects.
ARENA = Recipe(
    epochs=100,
    schedule="annealing",
    weight_decay=1e-4,
    class_weights=True,
    patience=10,
    monitor="f1",
)
