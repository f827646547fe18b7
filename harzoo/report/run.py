"""`report.html` of a run: its answer and next step first, and then the evidence."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from harzoo.data.splits import Fold, group_names
from harzoo.data.windows import LabelledData, Windows, locate_window
from harzoo.evaluation.metrics import Results, mean_interval
from harzoo.report import summary
from harzoo.report.conclusions import Ranking, describe_unknown, has_failed, next_step
from harzoo.report.events import event_sections, name_place
from harzoo.report.names import HEADINGS, MEASURES, Json, hide_paths, percent, percent_range
from harzoo.report.page import (
    Block,
    Code,
    Confusions,
    Folded,
    Picture,
    Section,
    SideBySide,
    Table,
    list_warnings,
    write_page,
)
from harzoo.report.run_figures import curves_figure, folds_figure
from harzoo.report.shots import shot_page_blocks

if TYPE_CHECKING:
    import keras

    from harzoo.tuning.trials import Trial


_MOST_MISTAKES, _MOST_OF_A_KIND = 10, 2
_PROBABILITY_SCORES = {
    "log_loss": "Log loss",
    "brier_score": "Brier score",
    "calibration_error": "Calibration error",
}


def _opening(config: Json, metrics: Json) -> list[Block]:
    leak = [metrics["description"]] if metrics.get("leaky") else []
    advice = next_step(metrics, config), metrics.get("event_suggestion")
    return [*filter(None, advice), *list_warnings([*leak, *metrics["warnings"]])]


def _fold_by_model(title: str, ranking: Ranking, blocks: Mapping[str, list[Block]]) -> list[Block]:
    """The main model's blocks in sight, and each other's under a title to open."""
    shown = blocks.get(ranking.main, [])
    others = [name for name in ranking.models if name != ranking.main and name in blocks]
    return [*shown, *(Folded(f"{title} of {ranking.labels[n]}", blocks[n]) for n in others)]


def _scores(ranking: Ranking, metrics: Json) -> list[Block]:
    blocks = summary.score_blocks(ranking, metrics)
    if not metrics.get("leaky"):
        blocks.append(metrics["description"])
    blocks.append(
        f"Scores are pooled over {sum(ranking.counts.values()):,} test windows. Macro F1 counts "
        f"each class the same. {metrics['certainty']}"
    )
    if (command := metrics.get("cross_validation")) and not has_failed(metrics):
        blocks += ["To settle it, test on all of the data in turn:", Code(hide_paths(command))]
    keys = [key for key in _PROBABILITY_SCORES if key in ranking.models[ranking.best]]
    rows = [
        [ranking.labels[name], percent(model["weighted_f1"]), *(f"{model[k]:.3f}" for k in keys)]
        for name, model in ranking.models.items()
    ]
    more = Table(["Model", "Weighted F1", *(_PROBABILITY_SCORES[key] for key in keys)], rows)
    return [*blocks, *summary.seed_blocks(ranking, metrics), Folded("More scores", [more])]


def _format_p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def _over_folds(ranking: Ranking, metrics: Json) -> list[Block]:
    scores = {
        ranking.labels[name]: [fold[ranking.measure] for fold in model["folds"]]
        for name, model in ranking.models.items()
    }
    if len(next(iter(scores.values()))) < 2:
        return []
    heading = HEADINGS[ranking.measure]
    means = []
    for label, folds in scores.items():
        interval = [min(max(end, 0), 1) for end in mean_interval(folds) or ()]
        means.append([label, percent(np.mean(folds)), percent_range(interval)])
    blocks: list[Block] = [
        Picture(folds_figure(scores, f"{heading} (%)"), f"{heading} of each fold."),
        Table(["Model", "Mean over folds", "95% interval of that mean"], means),
    ]
    pairs = [
        [
            " − ".join(ranking.labels[name] for name in pair["models"]),
            f"{100 * pair['mean_difference']:+.1f}",
            " to ".join(f"{100 * end:+.1f}" for end in pair["interval"]),
            _format_p_value(pair["t_test_p"]),
            _format_p_value(pair["wilcoxon_p"]),
        ]
        for pair in metrics["comparisons"]
    ]
    if pairs:
        header = [f"{heading} difference", "Points", "95% interval", "Paired t, p", "Wilcoxon, p"]
        method = (
            "The p values are two-sided and Holm-corrected for the number of pairs; the intervals "
            "are not. Folds share training data, so both are somewhat optimistic. With fewer than "
            "6 folds, the Wilcoxon test cannot reach 0.05."
        )
        blocks.append(Folded("Tests of each pair of models", [Table(header, pairs), method]))
    return blocks


def _break_down(ranking: Ranking, part: str, heading: str, key: str, about: str) -> list[Block]:
    """A score of each model for each of its `"subjects"` or `"classes"`."""
    rows = []
    for name, entry in ranking.models[ranking.best][part].items():
        scores = [percent(model[part][name][key]) for model in ranking.models.values()]
        shown = scores if entry["windows"] else ["untested"] * len(scores)
        rows.append([name, *shown, f"{entry['windows']:,}"])
    header = [heading, *(ranking.labels[name] for name in ranking.models), "Windows"]
    return [about, Table(header, rows)] if len(rows) > 1 else []


def _by_class(ranking: Ranking) -> list[Block]:
    matrices: dict[str, list[Block]] = {
        name: [Confusions(list(model["classes"]), model["confusion"])]
        for name, model in ranking.models.items()
    }
    return [
        *_break_down(ranking, "classes", "Class", "f1", "F1 of each class."),
        f"The confusions of {ranking.in_words(ranking.main)}, in windows. The shade is the share "
        "of the row.",
        *_fold_by_model("Confusions", ranking, matrices),
    ]


def _sensor_dropout(ranking: Ranking) -> list[Block]:
    table = summary.dropout_blocks(ranking)
    about = "The same windows with one device missing: all its channels are 0."
    return [about, *table] if table else []


def _describe_choices(label: str, folds: Sequence[Json]) -> list[Block]:
    """What the training data decided, for each set of folds that decided alike."""
    alike: dict[str, list[str]] = {}
    for fold in folds:
        alike.setdefault(fold.get("choice", ""), []).append(fold["fold"])
    return [
        f"{label}, fold {', '.join(names)}: {choice}" if len(alike) > 1 else f"{label}: {choice}"
        for choice, names in alike.items()
        if choice
    ]


def _training(ranking: Ranking, results: Results) -> list[Block]:
    blocks = {}
    for name, by_fold in results.items():
        if (histories := [result.history for result in by_fold])[0]:
            label = ranking.labels[name]
            pictures = [
                Picture(curves_figure(histories, measure), f"{label}: {measure} by epoch.")
                for measure in ("loss", "accuracy")
                if measure in histories[0]
            ]
            choices = _describe_choices(label, ranking.models[name]["folds"])
            blocks[name] = [*choices, SideBySide(pictures)]
    return _fold_by_model("Training", ranking, blocks)


def _labels_to_check(
    ranking: Ranking, windows: Windows, folds: Sequence[Fold], results: Results
) -> list[Block]:
    """The errors that the best model was surest of, which are often wrong labels."""
    tested = np.concatenate([fold.test for fold in folds])
    output = np.concatenate([result.probabilities for result in results[ranking.best]])
    answers, confidence, names = output.argmax(1), output.max(1), windows.signal.class_names
    wrong = np.flatnonzero(answers != windows.y[tested])
    rows, listed = [], Counter[tuple[str, ...]]()
    for at in wrong[np.argsort(-confidence[wrong], kind="stable")]:
        index = tested[at]
        file, start = locate_window(windows, index)
        place = name_place(file, windows.trial[index]) or f"window {index}"
        label, answer = names[windows.y[index]], names[answers[at]]
        listed[place, label, answer] += 1
        if listed[place, label, answer] <= _MOST_OF_A_KIND:
            time = "" if start is None else f"{start:.1f}"
            rows.append(
                [label, answer, windows.subject[index], place, time, f"{confidence[at]:.0%}"]
            )
        if len(rows) == _MOST_MISTAKES:
            break
    start_heading = "Start (s)" if windows.signal.rate else "Start"
    header = ["Label", "Answer", "Person", "Recording", start_heading, "Confidence"]
    about = (
        f"The errors that {ranking.in_words(ranking.best)}, the best model, was surest of, and at "
        f"most {_MOST_OF_A_KIND} of a kind from a recording. Look at the signal there: the label "
        "may be the one that is wrong. Relabelling only these would flatter the next score. "
        "`predictions.csv` has every window."
    )
    return [about, Table(header, rows)] if rows else []


def _timeline(ranking: Ranking, metrics: Json) -> list[Block]:
    if not (blocks := summary.timeline_blocks(ranking, metrics)):
        return []
    blocks.append(
        "Unlabelled time should be called unknown: a class found there counts as an error, even "
        "where the activity went on. A segment is right if it shares more than half of their joint "
        "time with a true one. Minutes off adds up the error in each class's minutes in each "
        "recording. A false alarm is a segment that touches no true time of its class."
    )
    models = metrics["timeline"]["models"]
    for name in filter(models.__contains__, ranking.models):
        rows = []
        for label, entry in models[name]["classes"].items():
            cells = summary.timeline_cells(entry)
            minutes = (f"{entry[key]:,.1f}" for key in ("true_minutes", "predicted_minutes"))
            rows.append([label, *minutes, *cells.values()])
        table = Table(["Class", "True minutes", "Found", *cells], rows)
        blocks.append(Folded(f"{ranking.labels[name]}, by class", [table]))
    return blocks


def _saved_model(saved: Json) -> list[Block]:
    rows = [
        ["Parameters", f"{saved['parameters']:,}"],
        ["Size of model.tflite", f"{saved['tflite_bytes'] / 1000:,.0f} KB"],
        ["Time for a window", f"{saved['latency_ms']:.3f} ms"],
        ["Largest difference from Keras", f"{saved['max_difference']:.1e}"],
    ]
    blocks: list[Block] = [
        saved["fitted_on"],
        Table(["Measure", "Value"], rows),
        "The time is for one thread of the computer that trained the model, not a phone.",
    ]
    if "unknown" in saved:
        blocks.append(describe_unknown(saved["unknown"].get("kept")))
    if kept := saved.get("unknown", {}).get("kept_by_class"):
        rows = [[name, percent(share)] for name, share in kept.items()]
        table = Table(["Class", "Test windows that keep a class"], rows)
        blocks.append(Folded("By class", [table]))
    return blocks


def list_notes(data: LabelledData) -> list[str]:
    """Leaves out a dataset's own splits: a run states its own, and trains on "validation" too."""
    return [
        note for note in (*data.notes, data.credit) if note and not note.startswith("Split by ")
    ]


def _describe_data(data: LabelledData) -> list[Block]:
    windows, signal = data.windows, data.windows.signal
    seconds = f" ({signal.window / signal.rate:.3g} s at {signal.rate:g} Hz)" if signal.rate else ""
    counts = np.bincount(windows.y, minlength=len(signal.class_names))
    channels = (f"{c.name} ({c.unit})" if c.unit else c.name for c in signal.channels)
    classes = (f"{name} ({n:,})" for name, n in zip(signal.class_names, counts, strict=True))
    rows: list[Sequence[object]] = [
        ["Step", f"{signal.step} samples" if signal.step else "unknown"],
        ["People", len(group_names(windows, "subject")) or "unknown"],
        ["Recordings", len(group_names(windows, "trial")) or "unknown"],
        ["Channels", ", ".join(channels)],
        ["Classes", ", ".join(classes)],
        *(["Left out", f"{count:,} samples: {why}"] for why, count in data.dropped.items()),
    ]
    header = ["Windows", f"{len(windows):,} of {signal.window} samples{seconds}"]
    return [Table(header, rows), *list_notes(data)]


def _score_sections(
    metrics: Json, windows: Windows, folds: Sequence[Fold], results: Results
) -> list[Section]:
    ranking = Ranking(metrics)
    by_person = f"The {MEASURES[ranking.measure]} on each person."
    parts = {"Few examples": shot_page_blocks(metrics), "Scores": _scores(ranking, metrics)}
    if has_failed(metrics):
        # The rest would send the reader after faults that are only this model's.
        parts |= {"Training": _training(ranking, results), "By class": _by_class(ranking)}
    else:
        parts |= {
            "Over the folds": _over_folds(ranking, metrics),
            "By person": _break_down(ranking, "subjects", "Person", ranking.measure, by_person),
            "By class": _by_class(ranking),
            "Sensor dropout": _sensor_dropout(ranking),
            "The timeline": _timeline(ranking, metrics),
            "Labels to check": _labels_to_check(ranking, windows, folds, results),
            "Training": _training(ranking, results),
        }
    return [Section(summary.mark_leaky(title, metrics), blocks) for title, blocks in parts.items()]


def write_run_report(
    path: Path,
    config: Json,
    metrics: Json,
    data: LabelledData,
    folds: Sequence[Fold] = (),
    results: Results | None = None,
    *,
    trials: Sequence[Trial] = (),
    model: keras.Model | None = None,
) -> None:
    """Writes the page of any command's run.

    Args:
        path: The file.
        config: The contents of `config.json`.
        metrics: The contents of `metrics.json`.
        data: What the run read.
        folds: How it was split; none for a run with no score.
        results: Each model's output on each fold.
        trials: Those of a search.
        model: The saved model, whose attention is drawn if it has not seen the test windows.
    """
    failed, sections = has_failed(metrics), event_sections(metrics)
    if results:
        sections += _score_sections(metrics, data.windows, folds, results)
    else:
        rows = [[name, f"{count:,}"] for name, count in metrics["guessed"].items()]
        guesses = Table(["Activity, as the model guessed it", "Windows"], rows)
        sections.append(Section("The recording", [metrics["description"], guesses]))
    if trials:
        from harzoo.report.search import search_section

        after_scores = 1 + next(i for i, section in enumerate(sections) if section.blocks)
        sections.insert(after_scores, search_section(trials, config["search"]))
    if "saved_model" in metrics and not failed:
        sections.append(Section("The phone model", _saved_model(metrics["saved_model"])))
    if model is not None and results and not failed:
        from harzoo.report.explanations import attention_section

        (result,), test = next(iter(results.values())), data.windows.take(folds[0].test)
        sections += filter(None, [attention_section(model, test, result.probabilities)])
    versions = ", ".join(f"{name} {number}" for name, number in config["versions"].items())
    repeat: list[Block] = [
        Code(hide_paths(config["repeat"])),
        f"`config.json` has this command with its paths. Made with {versions}.",
    ]
    sections += [
        Section("The data", _describe_data(data) if results else data.notes),
        Section("Repeat this run", repeat),
    ]
    source, title = config["data"]["source"], f"harzoo {config['command']}"
    if source and not Path(source).is_absolute() and "calibration" not in config:
        title += f": {data.name}"
    opening = _opening(config, metrics)
    write_page(path, title, metrics["verdict"], sections, opening=opening, failed=failed)
