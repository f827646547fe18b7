"""What a run comes to and what to do next, in sentences for the terminal and the page alike."""

from collections.abc import Mapping, Sequence

from harzoo.data.wording import abbreviate, counted
from harzoo.evaluation.baselines import BASELINES, FOREST
from harzoo.evaluation.evidence import ENOUGH_TESTED, rare_classes
from harzoo.report.events import describe_events, missed_events
from harzoo.report.names import MEASURES, Json, label_models, percent, percent_range

GROUPS = {
    "subject": ("person", "people"),
    "trial": ("recording", "recordings"),
    "fold": ("fold", "folds"),
}
# A model has failed if it gets less than this share of the way from guessing to a full score.
_LEAST_LEARNT = 0.1
# A saved model that is this far behind the forest is worth training again before it is used.
_FAR_BEHIND = 0.1
_FEW_EPOCHS = 10
_WEAK_RECALL = 0.8
_FEW_KEPT = 0.9
_MOST_RANKED = 4
_NO_SCORE = "There is no score: without labels, nothing shows whether the model got better."


class Ranking:
    """A run's models, the best first by the measure that suits its test windows.

    Attributes:
        models: Each one's entry in `metrics.json`, by name.
        labels: A short label for each name.
        counts: The test windows of each class.
        rare: The classes that accuracy all but ignores, the rarest first.
        saved: The name of the model that the run saved, if any.
    """

    def __init__(self, metrics: Json) -> None:
        self._metrics, models = metrics, metrics["models"]
        first = next(iter(models))
        self.labels = label_models(models)
        self.counts = {name: entry["windows"] for name, entry in models[first]["classes"].items()}
        self.rare = [list(self.counts)[y] for y in rare_classes(self.counts.values())]
        self.measure = "macro_f1" if self.rare else "accuracy"
        self.models = dict(sorted(models.items(), key=lambda item: -item[1][self.measure]))
        self.saved = first if "saved_model" in metrics else None

    @property
    def best(self) -> str:
        return next(iter(self.models))

    @property
    def main(self) -> str:
        """The model that the run is about: the saved one, or else the best."""
        return self.saved or self.best

    @property
    def chance(self) -> float:
        """What the best way of guessing scores."""
        tested = [count for count in self.counts.values() if count]
        if len(tested) == 1:  # Nobody could know that always answering this class would do.
            return 1 / max(len(self.counts), 2)
        return 1 / len(tested) if self.rare else max(tested) / sum(tested)

    def score(self, name: str) -> float:
        return float(self.models[name][self.measure])

    def has_failed(self, name: str) -> bool:
        """Whether the model is little better than guessing; in a run for events, at those."""
        if "events" in self._metrics:
            return missed_events(self._metrics, name)
        return self.score(name) < self.chance + _LEAST_LEARNT * (1 - self.chance)

    def in_words(self, name: str) -> str:
        return "the random forest" if name == FOREST else self.labels[name]

    def opening(self, name: str) -> str:
        """As `in_words`, for the start of a sentence."""
        return "The random forest" if name == FOREST else self.labels[name]

    def named_score(self, name: str) -> str:
        return f"{percent(self.score(name))} {MEASURES[self.measure]}"

    def is_lead_real(self, name: str) -> bool | None:
        """Whether this model differs from the forest by more than chance; `None` if unknown."""
        interval = self.models[name].get("over_forest", {}).get("interval")
        return not interval[0] <= 0 <= interval[1] if interval else None


def has_failed(metrics: Json) -> bool:
    """Whether the saved model, or else even the best, is no better than guessing."""
    # A few examples may be too few to learn from, which is a finding and no failure.
    if not metrics["models"] or "shots" in metrics:
        return False
    ranking = Ranking(metrics)
    return all(map(ranking.has_failed, [ranking.saved] if ranking.saved else ranking.models))


def _describe_failure(ranking: Ranking, held_out: str) -> str:
    name, guess = ranking.main, f"guessing would get {percent(ranking.chance)}"
    score = f"{ranking.named_score(name)} on {held_out}"
    if not ranking.saved:
        return f"No model has learnt the task: {ranking.in_words(name)} has {score}, and {guess}."
    return (
        f"The training failed: {ranking.in_words(name)} has {score}, where {guess} and the random "
        f"forest has {percent(ranking.score(FOREST))}. Do not use this run's `model.tflite`."
    )


def _compare_with_forest(ranking: Ranking, name: str, held_out: str) -> str:
    """Whichever is ahead comes first, and wins only if its lead is more than chance."""
    if ranking.score(name) == ranking.score(FOREST):
        return (
            f"{ranking.opening(name)} ties with the random forest on {held_out}: both have "
            f"{ranking.named_score(name)}."
        )
    ahead, behind = sorted((name, FOREST), key=ranking.score, reverse=True)
    first, second = ranking.opening(ahead), ranking.in_words(behind)
    higher, lower = ranking.named_score(ahead), percent(ranking.score(behind))
    if is_real := ranking.is_lead_real(name):
        text = f"{first} beats {second} on {held_out}: {higher} against {lower}."
    else:
        text = f"{first} has {higher} on {held_out} and {second} {lower}"
        text += "." if is_real is None else ": the difference may be chance."
    other = "accuracy" if ranking.rare else "macro_f1"
    scores = [ranking.models[each][other] for each in (behind, ahead)]
    if scores[0] > scores[1]:
        text += f" By {MEASURES[other]}, {second} leads: {' against '.join(map(percent, scores))}."
    return text


def _rank_models(ranking: Ranking, held_out: str) -> str:
    """The order, and how the best model and the best network stand to the forest."""
    scores = (f"{ranking.labels[name]} ({percent(ranking.score(name))})" for name in ranking.models)
    text = f"Ranked by {MEASURES[ranking.measure]} on {held_out}: "
    text += f"{abbreviate(scores, _MOST_RANKED)}."
    others = [name for name in ranking.models if name != FOREST]
    networks = [name for name in others if name not in BASELINES]
    for name in dict.fromkeys([others[0], *networks[:1]]):
        ahead, behind = sorted((name, FOREST), key=ranking.score, reverse=True)
        if ranking.has_failed(name):
            text += f" {ranking.opening(name)} has failed: guessing gets {percent(ranking.chance)}."
        elif is_real := ranking.is_lead_real(name):
            text += f" {ranking.opening(ahead)} beats {ranking.in_words(behind)}."
        elif is_real is not None:
            text += f" The gap between {ranking.in_words(name)} and the forest may be chance."
    return text


def _describe_search(search: Json) -> str:
    trials = counted(search["trials"], "trial")
    if search["default_trial"] is None:
        return f"The defaults failed, so the best of the search's {trials} was kept."
    if search["best_score"] is None:
        if search["best_trial"] != search["default_trial"]:
            return f"The best of the search's {trials} beat the defaults in validation."
        return f"The search kept the defaults: none of its {trials} was shown to be better."
    scores = (
        f"the best of its {trials} has {percent(search['best_score'])} macro F1 against "
        f"{percent(search['default_score'])}, over {search['folds']} folds of the training data"
    )
    if search["beats_defaults"]:
        return f"The search beat the defaults: {scores}."
    return f"The search kept the defaults: {scores}, which is no gain beyond the noise."


def _describe_scores(metrics: Json) -> str:
    ranking, held_out = Ranking(metrics), metrics["held_out"]
    if "shots" in metrics and (shots := metrics["shots"][-1]["shots"]) != "all":
        held_out += f" after {counted(shots, 'training window')} a class"
    if "events" in metrics:
        text = describe_events(metrics, ranking.saved)
        if has_failed(metrics) and ranking.saved:
            return f"The training failed. {text} Do not use this run's `model.tflite`."
        return text
    if has_failed(metrics):
        return _describe_failure(ranking, held_out)
    others = [name for name in ranking.models if name != FOREST]
    if not others:
        return f"The random forest has {ranking.named_score(FOREST)} on {held_out}."
    if len(others) > 1 and not ranking.saved:
        return _rank_models(ranking, held_out)
    return _compare_with_forest(ranking, ranking.saved or others[0], held_out)


def _score_before_calibration(ranking: Ranking) -> float:
    return next(
        ranking.score(name) for name in ranking.models if name not in (ranking.main, FOREST)
    )


def _describe_calibration(ranking: Ranking) -> str:
    return (
        f"Calibration took the model from {percent(_score_before_calibration(ranking))} to "
        f"{ranking.named_score(ranking.main)}."
    )


def verdict(metrics: Json, config: Json) -> str:
    """The answer to the run's own question. A failure comes before all else."""
    if not metrics["models"]:
        return _NO_SCORE
    sentences = [_describe_scores(metrics)]
    if "search" in config:
        sentences.append(_describe_search(config["search"]))
    elif "calibration" in config:
        sentences.append(_describe_calibration(Ranking(metrics)))
    return " ".join(sentences if has_failed(metrics) else reversed(sentences))


def certainty(metrics: Json) -> str:
    """How far the main model's score can be trusted; empty with no groups to tell by."""
    if not metrics["models"]:
        return ""
    ranking = Ranking(metrics)
    if not (spread := ranking.models[ranking.main].get("spread")):
        return ""
    (one, many), count, in_data = GROUPS[spread["over"]], spread["count"], spread["in_data"]
    if count == 1:
        return f"Only 1 {one} of {in_data} was tested, so nothing shows how much {many} differ."
    if count < ENOUGH_TESTED:
        of, advice = ("", ": record more") if count == in_data else (f" of {in_data}", "")
        return f"Only {count} {many}{of} were tested, too few to be sure or name a winner{advice}."
    return (
        f"{count} {many} were tested. From {one} to {one}, {ranking.in_words(ranking.main)} scores "
        f"{percent_range([spread['lowest'], spread['highest']])} {MEASURES[ranking.measure]}. With "
        f"{many} as the sample, the 95% interval is {percent_range(spread['interval'])}."
    )


def describe_unknown(kept: float | None) -> str:
    """`kept` is the share of the test windows that keep a class, if the model has not seen them."""
    text = 'The saved model answers "unknown" to out-of-distribution movement.'
    if kept is not None:
        text += f" {percent(kept)} of the test windows keep a class; the scores count them all."
        if kept < _FEW_KEPT:
            text += " That is few: they differ from the training data. Record more people and days."
    return text


def describe_unlearnt(people: Sequence[str]) -> str:
    """The warning for a model of a few people, some of whom were only tested."""
    return (
        f"This model has learnt nothing from {abbreviate(people, 4) or 'its test windows'}, held "
        "out for the score. For a model to use, train with --fit-all."
    )


def _advise_on_training(config: Json) -> str:
    epochs = config["model"]["recipe"]["epochs"]
    if "calibration" in config:
        return "Next: start from a better model, or calibrate on a longer recording."
    if epochs < _FEW_EPOCHS:
        return f"Next: train with the default options; it had only {counted(epochs, 'epoch')}."
    return "Next: train with the default model and options or, if it had them, use `harzoo tune`."


def _advise_on_takes(takes: Mapping[str, int], classes: Json, run: str) -> str:
    """For the phone page's recordings of a few people, who will also use the model."""
    weakest = sorted(takes, key=lambda name: classes[name]["recall"])
    if single := [name for name in weakest if takes[name] == 1]:
        return (
            f"Next: record a second take of {abbreviate(single, 6)}, with the phone put away anew, "
            "and train again. One take cannot show how another day will go."
        )
    scores = classes[weakest[0]]
    if scores["windows"] and scores["recall"] < _WEAK_RECALL:
        return (
            f"Next: record another take of {weakest[0]}, and train again. Only "
            f"{scores['recall']:.0%} of its test windows were recognised."
        )
    return f"Next: try it on your phone, with `harzoo export {run} --web FOLDER`."


def next_step(metrics: Json, config: Json, run: str = "RUN") -> str:
    """The one thing that would help most, if any. `run` stands for the folder in commands."""
    use = (
        f"Next: `harzoo predict {run} FILE` labels a new recording, and `harzoo export {run}` "
        "prepares the model for a phone, a web page or a board."
    )
    if not metrics["models"]:
        return use
    ranking, saved = Ranking(metrics), metrics.get("saved_model", {})
    if all(map(ranking.has_failed, ranking.models)) and has_failed(metrics):
        return (
            "Next: look at the signals and their labels with `harzoo inspect`. Even the random "
            "forest only guesses, so the fault is likely in the data, or the test is unlike the "
            "training."
        )
    if not ranking.saved:
        networks = [name for name in ranking.models if name in config.get("models", {})]
        if not networks or ranking.has_failed(networks[0]) or {"events", "shots"} & set(metrics):
            return ""
        return f"Next: for a phone, `harzoo train` the best network, {ranking.labels[networks[0]]}."
    score = ranking.score(ranking.saved)
    if has_failed(metrics):
        return f"The forest shows that the data can be learnt. {_advise_on_training(config)}"
    if "calibration" in config and score < _score_before_calibration(ranking):
        return "Next: keep the earlier model, or calibrate on a longer recording of each activity."
    if "takes" in saved and "unlearnt_people" not in saved:
        return _advise_on_takes(saved["takes"], ranking.models[ranking.saved]["classes"], run)
    if ranking.score(FOREST) - score > _FAR_BEHIND and "events" not in metrics:
        return f"`model.tflite` is much weaker than the forest. {_advise_on_training(config)}"
    if "unlearnt_people" in saved:
        return describe_unlearnt(saved["unlearnt_people"])
    return use
