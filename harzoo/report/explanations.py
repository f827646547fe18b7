"""The sections of a page that explain a model."""

from typing import Any

import keras
import numpy as np
from numpy.typing import NDArray

from harzoo.data.windows import Windows
from harzoo.data.wording import abbreviate
from harzoo.explain import Attention, attention_weights, integrated_gradients
from harzoo.explain.summary import GRADIENTS, Explanation, balanced_sample
from harzoo.layers.attention import has_attention
from harzoo.report.explanation_figures import (
    class_feature_figure,
    class_sensor_figure,
    importance_figure,
    span_figure,
    window_figure,
)
from harzoo.report.names import HEADINGS, MEASURES, percent
from harzoo.report.page import Block, Caution, Picture, Section, SideBySide, Table

_CLASS_MEAN_WINDOWS = 256
# A sensor whose removal costs less than this is worth trying to do without.
_NEGLIGIBLE_LOSS = 0.01
_NOT_CAUSE = "Attention shows where the model looks. It is not proof of what caused an answer."


def _choose_examples(y: NDArray[Any], probabilities: NDArray[Any]) -> dict[str, int]:
    """The right answer of median confidence and the most confident wrong one, where they exist."""
    by_confidence = np.argsort(probabilities.max(1), kind="stable")
    is_right = (probabilities.argmax(1) == y)[by_confidence]
    right, wrong = by_confidence[is_right], by_confidence[~is_right]
    examples = {}
    if len(right):
        examples["A typical right answer"] = int(right[len(right) // 2])
    if len(wrong):
        examples["The most confident wrong answer"] = int(wrong[-1])
    return examples


def _example_blocks(
    model: keras.Model, windows: Windows, probabilities: NDArray[Any], *, gradients: bool
) -> tuple[list[Block], Attention, NDArray[Any]]:
    """Pictures of two windows; and the attention and labels of those and of a larger sample."""
    examples, names = _choose_examples(windows.y, probabilities), windows.signal.class_names
    chosen = np.array(list(examples.values()))
    rest = np.setdiff1d(balanced_sample(windows.y, _CLASS_MEAN_WINDOWS), chosen)
    rows = np.concatenate([chosen, rest])
    x = windows.x[rows]
    attention = attention_weights(model, x)
    values = integrated_gradients(model, x[: len(chosen)]).values if gradients else None
    spread = x.std((0, 1)) + 1e-30
    pictures = []
    for row, (title, index) in enumerate(examples.items()):
        attribution = None if values is None else values[row]
        interest = x[row].std(0) / spread if attribution is None else np.abs(attribution).sum(0)
        true, answer = windows.y[index], probabilities[index].argmax()
        mistake = "" if answer == true else f"{names[true]} taken for "
        caption = f"{title}: {mistake}{names[answer]}, with {probabilities[index].max():.0%}."
        pictures.append(
            Picture(window_figure(x[row], attention, row, interest, attribution), caption)
        )
    notes = []
    if attention.of_kind("temporal"):
        notes.append("The darker the ground behind the signal, the more temporal attention.")
    if gradients:
        notes.append(
            "Integrated gradients share out how much more probable the answer is than on a still "
            "signal: red speaks for it and blue against."
        )
    if len(windows.signal.sensor_groups()) > 3:
        which = "weigh most in the answer" if gradients else "move most"
        notes.append(f"The three sensors that {which} are drawn.")
    blocks: list[Block] = [" ".join(notes)] if notes else []
    return [*blocks, SideBySide(pictures)], attention, windows.y[rows]


def _window_section(
    title: str,
    caution: str,
    model: keras.Model,
    windows: Windows,
    probabilities: NDArray[Any],
    *,
    gradients: bool,
) -> Section:
    blocks, attention, y = _example_blocks(model, windows, probabilities, gradients=gradients)
    names, count = windows.signal.class_names, f"over {len(y)} windows"
    if figure := class_sensor_figure(attention, y, names):
        blocks.append(Picture(figure, f"The mean weight of each sensor for each class, {count}."))
    if figure := class_feature_figure(attention, y, names):
        caption = f"The mean gate of each learned feature for each class, {count}."
        blocks.append(Picture(figure, caption))
    return Section(title, [Caution(caution), *blocks] if attention.maps else blocks)


def attention_section(
    model: keras.Model, windows: Windows, probabilities: NDArray[Any]
) -> Section | None:
    """The attention figures that fit the model, or `None` if it has no attention."""
    if not has_attention(model) or not len(windows):
        return None
    caution = f"{_NOT_CAUSE} `harzoo explain` sets it beside measures that test the model."
    return _window_section(
        "Where the model looks", caution, model, windows, probabilities, gradients=False
    )


def sensor_rows(explanation: Explanation) -> list[tuple[str, float, float | None, float | None]]:
    """Name, score lost, share of attribution and share of attention; the most needed first."""
    attribution, attention = explanation.attribution.by_sensor(), explanation.attention_by_sensor
    lost = sorted(explanation.removal.by_measure()[1].items(), key=lambda item: -item[1])
    return [(name, loss, attribution.get(name), attention.get(name)) for name, loss in lost]


def _sensor_section(explanation: Explanation, windows: int) -> Section:
    removal, attribution = explanation.removal, explanation.attribution
    score, losses = removal.by_measure()
    measures = {
        f"{MEASURES[removal.measure]} lost without it (points)": losses,
        "share of integrated gradients (%)": attribution.by_sensor(),
    }
    if explanation.attention_by_sensor:
        measures["share of attention (%)"] = explanation.attention_by_sensor
    rows = sensor_rows(explanation)
    sensors = [name for name, _, share, _ in rows if share is not None]
    caption = (
        f"Removal on all {windows} windows; the shares on {len(explanation.sample)} of them. The "
        "gradients sum to within 0.01 of the change in probability on "
        f"{np.sum(attribution.gap <= 0.0101)} of those."
    )
    table = [(n, percent(score - lost), f"{100 * lost:.1f}") for n, lost, _, _ in rows]
    return Section(
        "Which sensors can I leave out?",
        [
            Table(
                ("Without", HEADINGS[removal.measure], "Points lost"),
                [("nothing", percent(score), ""), *table],
            ),
            "One of several devices reads 0, as in the run's report; a part of a device is held "
            "still at its training mean. The model is not trained again, and two sensors that "
            "each cost nothing may cover for each other.",
            Picture(importance_figure(measures, sensors), caption),
        ],
    )


def _localisation_section(explanation: Explanation) -> Section:
    sample, true = explanation.sample, explanation.sample.span
    assert true is not None
    with_span = np.flatnonzero(true[:, 1] > true[:, 0])
    pictures = []
    for row in with_span[balanced_sample(sample.y[with_span], 2)]:
        found = {m: (explanation.relevance[m][row], s[row]) for m, s in explanation.spans.items()}
        interest = np.abs(explanation.attribution.values[row]).sum(0)
        figure = span_figure(sample.x[row], sample.signal, interest, true[row], found)
        name = sample.signal.class_names[sample.y[row]]
        pictures.append(Picture(figure, f"{name}, picked at random. Green: true. Orange: found."))
    rows = [
        (method, f"{overlap.found:.2f}", f"{overlap.chance:.2f}", f"{overlap.whole_window:.2f}")
        for method, overlap in explanation.overlap.items()
    ]
    return Section(
        "Where in the window is the activity?",
        [
            f"Intersection over union with the true span, from 0 to 1, averaged over "
            f"{len(with_span)} windows. Chance is a span of the same length placed at random.",
            Table(("Span found by", "Overlap", "Chance", "Whole window"), rows),
            SideBySide(pictures),
        ],
    )


def explanation_sections(
    model: keras.Model, windows: Windows, probabilities: NDArray[Any], explanation: Explanation
) -> list[Section]:
    caution = f"{_NOT_CAUSE} Trust it where the {GRADIENTS} below it agree."
    return [
        _sensor_section(explanation, len(windows)),
        *([_localisation_section(explanation)] if explanation.overlap else []),
        _window_section(
            "Inside the answers", caution, model, windows, probabilities, gradients=True
        ),
    ]


def verdict(explanation: Explanation) -> str:
    """Which sensor the model needs most, and whether it can do without any."""
    score, lost = explanation.removal.by_measure()
    sensors = sorted(explanation.attribution.by_sensor(), key=lost.__getitem__)
    text = f"With every sensor, {MEASURES[explanation.removal.measure]} is {percent(score)}."
    if len(sensors) < 2:
        return text
    least, most = sensors[0], sensors[-1]
    spare = [name for name in sensors if lost[name] < _NEGLIGIBLE_LOSS]
    without = {name: percent(score - lost[name]) for name in (least, most)}
    if not spare:
        return (
            f"{text} The model needs each of them: without {most} that falls to {without[most]}, "
            f"and even without {least} to {without[least]}."
        )
    if most not in spare:
        text += f" The model needs {most} most: without it, that falls to {without[most]}."
    return (
        f"{text} The model loses under a point without {abbreviate(spare)}, one at a time. "
        "Before you drop one, train without it (--channels), and score on new people."
    )
