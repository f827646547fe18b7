"""`everyday` with few examples: `python -m benchmarks.few_examples [TASK...] [--data NAME]...`.

Each draw holds out another third of the people, and all models get the same training windows.
Finished fits are kept in `benchmarks/.cache`, so the command resumes. Delete them to measure anew.
"""

import argparse
import json
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.metrics import f1_score

import harzoo
from benchmarks.common import CACHE, Row, report, row
from benchmarks.unseen import load_unseen
from harzoo.data.windows import Windows
from harzoo.evaluation.baselines import fit_baseline
from harzoo.files import write_json

CHOOSING, CONFIRMING = ("watch", "mex", "hapt"), ("usc_had", "wisdm", "utd_mhad")
MOST_TEST_WINDOWS = 1000
SCORES = CACHE / "few_examples.json"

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


# How the training windows are drawn, how many times, and the model to compare with.
TASKS: dict[str, tuple[Draw, int, str]] = {
    "5 a class": (partial(draw_windows, 5), 5, "forest"),
    "30 s of one person": (draw_one_person, 5, "compact_har"),
    "30 a class": (partial(draw_windows, 30), 2, "compact_har"),
    "all": (lambda train, random: train, 1, "compact_har"),
}
AIMS = {"5 a class": 8, "30 s of one person": 4, "all": 0}


def score_model(model: str, windows: Windows, draw: Draw, seed: int) -> float:
    """Macro F1 in percent."""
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


def summarise(scores: dict[str, float]) -> list[Row]:
    """The draws that both models have finished."""
    rows = []
    for task, (_, draws, rival) in TASKS.items():
        leads = {}
        for name in (*CHOOSING, *CONFIRMING):
            keys = [[f"{task}|{name}|{m}|{n}" for m in ("everyday", rival)] for n in range(draws)]
            pairs = [[scores[key] for key in pair] for pair in keys if set(pair) <= scores.keys()]
            if not pairs:
                continue
            ours, theirs = np.transpose(pairs)
            leads[name], about = np.mean(ours - theirs), f"{task}, {name}"
            least = -3 if rival == "forest" else None
            spread = f" ± {np.std(ours - theirs, ddof=1):.1f}" if len(ours) > 1 else ""
            rows += [
                row(f"{about}: everyday", ours.mean(), "% macro F1"),
                row(f"{about}: {rival}", theirs.mean(), "% macro F1"),
                row(
                    f"{about}: lead", leads[name], f"points{spread}, n={len(ours)}", at_least=least
                ),
            ]
        if leads:
            measure, lead = f"{task}, mean of {len(leads)} datasets: lead", [*leads.values()]
            rows.append(row(measure, np.mean(lead), "points", at_least=AIMS.get(task)))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", metavar="TASK", help=f"Any of: {', '.join(TASKS)}.")
    parser.add_argument("--data", action="append", choices=[*CHOOSING, *CONFIRMING])
    parser.add_argument("--draws", type=int, default=5, help="The most draws of a task.")
    arguments = parser.parse_args()
    scores = json.loads(SCORES.read_text("utf-8")) if SCORES.exists() else {}
    CACHE.mkdir(exist_ok=True)
    for name in arguments.data or (*CHOOSING, *CONFIRMING):
        windows = load_unseen(name).windows
        for task in arguments.tasks or TASKS:
            draw, draws, rival = TASKS[task]
            for seed in range(min(draws, arguments.draws)):
                for model in ("everyday", rival):
                    if (key := f"{task}|{name}|{model}|{seed}") not in scores:
                        scores[key] = score_model(model, windows, draw, seed)
                        write_json(SCORES, scores)
    report("few_examples", __doc__.splitlines()[2], summarise(scores))


if __name__ == "__main__":
    main()
