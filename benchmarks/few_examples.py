"""`everyday` with few examples: `python -m benchmarks.few_examples`. It resumes if stopped."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
from sklearn.metrics import f1_score

import harzoo
from benchmarks.common import Row, cached, report, row
from benchmarks.unseen import load_unseen
from harzoo.data.windows import Windows
from harzoo.evaluation.baselines import fit_baseline

CHOOSING, CONFIRMING = ("watch", "mex", "hapt"), ("usc_had", "wisdm", "utd_mhad")
DRAWS = 5
MOST_TEST_WINDOWS = 1000
METHOD = (
    "`everyday`'s lead in points of macro F1, over the forest at 5 windows a class and otherwise "
    f"over CompactHAR. The mean and standard deviation of {DRAWS} draws, each of which holds out "
    "another third of the people. In brackets is its own score. It never trained on these datasets."
)

Draw = Callable[[Windows, np.random.Generator], Windows]


def draw_windows(count: int, train: Windows, random: np.random.Generator) -> Windows:
    by_class = (np.flatnonzero(train.y == y) for y in np.unique(train.y))
    return train[np.sort(np.concatenate([random.permutation(own)[:count] for own in by_class]))]


def draw_one_person(train: Windows, random: np.random.Generator) -> Windows:
    """The first 30 s of each activity, of one of the people who did the most activities."""
    people = random.permutation(np.unique(train.subject))
    person = max(people, key=lambda name: len(np.unique(train.y[train.subject == name])))
    own, signal = train[train.subject == person], train.signal
    count = math.floor((30 * signal.rate - signal.window) / signal.step) + 1
    by_class = (np.flatnonzero(own.y == y)[:count] for y in np.unique(own.y))
    return own[np.sort(np.concatenate(list(by_class)))]


# How the training windows are drawn, the model to compare with, and the mean lead to aim for.
TASKS: dict[str, tuple[Draw, str, float | None]] = {
    "5 a class": (functools.partial(draw_windows, 5), "forest", 8),
    "30 s of one person": (draw_one_person, "compact_har", 4),
    "30 a class": (functools.partial(draw_windows, 30), "compact_har", None),
    "all": (lambda train, random: train, "compact_har", 0),
}


@functools.cache
def load_windows(dataset: str) -> Windows:
    return load_unseen(dataset).windows


def score_model(model: str, dataset: str, draw: Draw, seed: int) -> float:
    """Macro F1 in percent."""
    windows = load_windows(dataset)
    random = np.random.default_rng(seed)
    people = random.permutation(np.unique(windows.subject))
    is_test = np.isin(windows.subject, people[: round(len(people) / 3)])
    test = windows[np.sort(random.permutation(np.flatnonzero(is_test))[:MOST_TEST_WINDOWS])]
    train = draw(windows[~is_test], random)
    if model == "forest":
        predict = fit_baseline(model, train, seed)
    else:
        options = {"weights": model} if model == "everyday" else {"model": model}
        predict = harzoo.HARClassifier(random_state=seed, **options).fit(train).predict_proba
    return float(100 * f1_score(test.y, predict(test.x).argmax(1), average="macro"))


def score_draws(task: str, dataset: str, model: str) -> np.ndarray:
    draw, _, _ = TASKS[task]
    scores = []
    for seed in range(DRAWS):
        key = ("few_examples", task, dataset, model, seed)
        scores.append(cached(key, functools.partial(score_model, model, dataset, draw, seed)))
    return np.array(scores)


def measure_task(task: str) -> Iterator[Row]:
    _, rival, aim = TASKS[task]
    mean_leads = []
    for dataset in (*CHOOSING, *CONFIRMING):
        ours = score_draws(task, dataset, "everyday")
        leads = ours - score_draws(task, dataset, rival)
        mean_leads.append(leads.mean())
        yield row(
            f"`{dataset}`{' †' if dataset in CHOOSING else ''}: {task}",
            round(leads.mean(), 1),
            f"± {leads.std(ddof=1):.1f} ({ours.mean():.1f})",
            at_least=-3 if rival == "forest" else None,
        )
    yield row(f"Mean: {task}", round(np.mean(mean_leads), 1), "", at_least=aim)


def main() -> None:
    report("few_examples", METHOD, [each for task in TASKS for each in measure_task(task)])


if __name__ == "__main__":
    main()
