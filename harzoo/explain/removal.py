"""What a model loses without each sensor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from harzoo.applications.trained import Trained
from harzoo.data.conforming import conform_windows
from harzoo.data.storage import chunks
from harzoo.data.windows import LabelledData, Windows
from harzoo.errors import OptionError
from harzoo.evaluation.evidence import choose_measure, score_answers
from harzoo.explain.inputs import (
    checked_classes,
    checked_model,
    checked_windows,
    resting_levels,
    sensors_of,
)
from harzoo.layers.standardize import signal_of
from harzoo.training.prediction import predictor


@dataclass(frozen=True)
class SensorRemoval:
    """Scores, as fractions.

    Attributes:
        accuracy: With every sensor.
        lost: By sensor, how much less it is without that one; negative where it is more.
        macro_f1: With every sensor.
        macro_f1_lost: As `lost`, of the macro F1.
        measure: The one to go by: `"macro_f1"` where a class is rare, or else `"accuracy"`.
    """

    accuracy: float
    lost: dict[str, float]
    macro_f1: float
    macro_f1_lost: dict[str, float]
    measure: str

    def by_measure(self) -> tuple[float, dict[str, float]]:
        """Picks the scores to go by.

        Returns:
            The `measure` with every sensor, and what is lost of it without each.
        """
        if self.measure == "macro_f1":
            return self.macro_f1, self.macro_f1_lost
        return self.accuracy, self.lost


def sensor_removal(
    model: Trained,
    x: ArrayLike,
    y: ArrayLike | None = None,
    *,
    groups: Mapping[str, Sequence[int]] | None = None,
) -> SensorRemoval:
    """Scores the model with each sensor in turn missing: sensor dropout.

    One of several devices reads 0, as in training and in a run's scores. A part of a device is
    held still at its training mean. A model that is trained without the sensor usually loses less.

    Args:
        model: A Keras model, a fitted `HARClassifier`, a `Run`, its path or a preset's name.
        x: `Windows`, or (windows, time, channels) in the model's units.
        y: Their class indices. `Windows` bring their own.
        groups: Channel indices to remove together, by name. By default the model's sensors, or
            its channels where it has one sensor.

    Returns:
        The accuracy and macro F1, and what is lost of them without each sensor.

    >>> windows = harzoo.load_data("watch").windows
    >>> list(sensor_removal("watch_shoulder", windows[::20]).lost)
    ['wrist accelerometer', 'wrist gyroscope']
    """
    model = checked_model(model)
    if y is None and isinstance(x, Windows):
        if (signal := signal_of(model)).class_names:
            x = conform_windows(LabelledData("x", x), signal).windows
        y = x.y
    x = checked_windows(model, x)
    labels = checked_classes(model, np.asarray(y), len(x))
    groups = sensors_of(signal_of(model)) if groups is None else groups
    for name, group in groups.items():
        if not set(group) <= set(range(x.shape[2])):
            raise OptionError(
                f"A group must hold channel indices from 0 to {x.shape[2] - 1}. "
                f"Received: {name}={group!r}"
            )
    predict, means, devices = predictor(model), resting_levels(model), signal_of(model).devices()

    def score_without(channels: Sequence[int]) -> tuple[float, float]:
        removed = np.isin(np.arange(x.shape[2]), channels)
        levels = means.copy()
        for device in map(list, devices.values()):
            if len(devices) > 1 and removed[device].all():
                levels[device] = 0
        answers = [predict(np.where(removed, levels, x[rows])).argmax(1) for rows in chunks(x)]
        predicted = np.concatenate(answers)
        return float(np.mean(predicted == labels)), score_answers(labels, predicted, "macro_f1")

    accuracy, macro_f1 = score_without(())
    without = {name: score_without(group) for name, group in groups.items()}
    return SensorRemoval(
        accuracy,
        {name: accuracy - scores[0] for name, scores in without.items()},
        macro_f1,
        {name: macro_f1 - scores[1] for name, scores in without.items()},
        choose_measure(labels),
    )
