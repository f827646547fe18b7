"""What a run says of its events, in the terminal and in `report.html`."""

from collections.abc import Callable, Sequence
from pathlib import PurePath

from harzoo.data.wording import counted
from harzoo.evaluation.baselines import FOREST
from harzoo.report.names import Json, label_models
from harzoo.report.page import Block, Caution, Folded, Picture, Section, Table

_NOTABLE_SHARE = 0.02
# An alarm that is on at random finds at least the share of events that it is on for.
_LEAST_GAIN = 0.1
_HEADER = ["Model", "Found", "Recall", "False alarms a day", "Alarm on", "Delay (s)", "Threshold"]


def _format_recall(share: float) -> str:
    return f"{int(1000 * share + 1e-6) / 10:g}%"  # It is rounded down, so that 100% means all.


def _format_rate(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def _with_interval(
    value: float | None, interval: Sequence[float], show: Callable[[float], str]
) -> str:
    return "–" if value is None else f"{show(value)} ({show(interval[0])} to {show(interval[1])})"


def _rank_for_aim(models: Json, aim: Json) -> dict[str, Json]:
    """Those that meet the aim come first, by what it costs them; the rest by how near they get."""

    def order(name: str) -> tuple[float, ...]:
        recall, alarms = models[name]["recall"] or 0, models[name]["false_alarms_per_day"] or 0
        is_guessing = _is_guessing(models[name])
        # An alarm that stays on counts as few alarms, so its time comes before their number.
        time_on = max(models[name]["alarm_share"], _NOTABLE_SHARE)
        if aim["recall"] is None:
            return is_guessing, max(alarms, aim["false_alarms"]), time_on, -recall
        return is_guessing, -min(recall, aim["recall"]), time_on, alarms

    return {name: models[name] for name in sorted(models, key=order)}


def _is_guessing(scores: Json) -> bool:
    return bool(scores["events"]) and scores["recall"] < scores["alarm_share"] + _LEAST_GAIN


def _misses_aim(scores: Json, aim: Json) -> bool:
    if aim["recall"] is None:
        return bool((scores["false_alarms_per_day"] or 0) > aim["false_alarms"])
    return bool(scores["events"] and scores["recall"] < aim["recall"])


def missed_events(metrics: Json, model: str) -> bool:
    """Whether the model finds none of the run's kinds of event better than a random alarm."""
    return all(_is_guessing(models[model]) for models in metrics["events"].values())


def _describe_false_alarms(scores: Json) -> str:
    if not (hours := scores["hours"]):
        return "no other time to count false alarms in"
    if scores["false_alarms"]:
        text = f"{_format_rate(scores['false_alarms_per_day'])} false alarms a day"
    else:
        time = f"{hours:,.1f} hours" if hours >= 2 else f"{60 * hours:,.1f} minutes"
        most = _format_rate(scores["false_alarms_interval"][1])
        text = f"no false alarm in {time}, which still allows {most} a day"
    if scores["alarm_share"] >= _NOTABLE_SHARE:
        text += f" (on for {scores['alarm_share']:.0%} of the other time)"
    return text


def describe_events(metrics: Json, saved: str | None) -> str:
    """For each event, how the saved model, or else the best, does beside its nearest rival."""
    labels, sentences = label_models(metrics["models"]) | {FOREST: "The random forest"}, []
    for event, models in metrics["events"].items():
        ranked = list(_rank_for_aim(models, metrics["event_aim"]))
        first = saved or ranked[0]
        scores = models[first]
        sentences.append(
            f"{labels[first]} finds {scores['found']:,} of {scores['events']:,} {event} events on "
            f"{metrics['held_out']}, with {_describe_false_alarms(scores)}."
        )
        if _misses_aim(scores, aim := metrics["event_aim"]):
            sentences.append(f"That misses the aim of {aim['summary']}.")
        sentences += [
            f"{labels[name]} finds {models[name]['found']:,}, with "
            f"{_describe_false_alarms(models[name])}."
            for name in [name for name in ranked if name != first][:1]
        ]
    return " ".join(sentences)


def _score_blocks(metrics: Json, event: str) -> list[Block]:
    labels, aim = label_models(metrics["models"]), metrics["event_aim"]
    models = _rank_for_aim(metrics["events"][event], aim)
    rows = [
        [
            labels[name],
            f"{scores['found']:,} of {scores['events']:,}",
            _with_interval(scores["recall"], scores["recall_interval"], _format_recall),
            _with_interval(
                scores["false_alarms_per_day"], scores["false_alarms_interval"], _format_rate
            ),
            f"{scores['alarm_share']:.1%}",
            _with_interval(scores["delay"], scores["delay_interval"], "{:.1f}".format),
            f"{scores['threshold']:.3f}",
        ]
        for name, scores in models.items()
    ]
    return [
        Table(_HEADER, rows),
        *(
            Caution(f"{labels[name]}: {warning}")
            for name, scores in models.items()
            for warning in scores["warnings"]
        ),
        f"The thresholds aim at {aim['summary']}. They were chosen on data set aside from "
        f"training: {aim['chosen_on']}. Brackets hold 95% intervals, which few people make wide.",
    ]


def summarise_events(metrics: Json) -> list[Block]:
    """For the terminal: each event's scores."""
    blocks: list[Block] = []
    for event in metrics.get("events", {}):
        blocks += [f"Event {event!r}, in the test recordings as a stream:"]
        blocks += _score_blocks(metrics, event)
    return blocks


def name_place(file: str, trial: str) -> str:
    """A file of many trials does not say enough."""
    if file and PurePath(file).stem in trial:
        return file
    return ": ".join(filter(None, (file, trial)))


def _fold_places(title: str, places: Sequence[Json], total: int) -> list[Block]:
    rows = [
        [
            name_place(place["file"], place["trial"]),
            place["subject"],
            "" if place["time"] is None else f"{place['time']:,.1f}",
            f"{place['probability']:.3f}",
        ]
        for place in places
    ]
    if not rows:
        return []
    count = f"{total:,}" if total == len(rows) else f"{len(rows):,} of {total:,}"
    table = Table(["Recording", "Person", "At (s)", "Probability"], rows)
    return [Folded(f"{title} ({count})", [table])]


def event_sections(metrics: Json) -> list[Section]:
    from harzoo.report.run_figures import event_figure

    labels, sections = label_models(metrics["models"]), []
    for event, models in metrics.get("events", {}).items():
        first = next(iter(models.values()))
        blocks = [
            *_score_blocks(metrics, event),
            "The delay is the median from an event's start to its alarm. A day is 24 hours of what "
            f"the test recordings hold besides their {counted(first['events'], 'event')}, and a "
            "real day may be calmer or stranger. Acted events flatter any detector.",
        ]
        if first["curve"]:
            caption = (
                "The test recordings as the threshold falls; a dot marks the chosen one. Where a "
                "line turns back, alarms run together into fewer and longer ones."
            )
            if "thresholds" in first:
                caption += " Each fold chose its own threshold, so a dot may lie off its line."
            figure = event_figure({labels[name]: scores for name, scores in models.items()})
            blocks.append(Picture(figure, caption))
        for name, scores in models.items():
            missed, false = scores["events"] - scores["found"], scores["false_alarms"]
            blocks += _fold_places(f"Missed by {labels[name]}", scores["missed_at"], missed)
            blocks += _fold_places(
                f"False alarms of {labels[name]}", scores["false_alarms_at"], false
            )
        sections.append(Section(f"Event: {event}", blocks))
    return sections
