"""What calibrating to a person gains: `python -m benchmarks.adaptation`.

Networks and scores are kept in `.cache/adaptation`, so a stopped run goes on.
"""

import json
from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np

from benchmarks.common import CACHE, RESULTS, ROOT
from benchmarks.suites import PEER_TASKS
from harzoo.applications.trained import load_keras
from harzoo.data.splits import find_windows_far_from, group_names, start_positions
from harzoo.data.windows import concatenate
from harzoo.evaluation.baselines import fit_baseline
from harzoo.training.fit import Fitter
from harzoo.training.personalisation import (
    BALANCED,
    LAST_LAYER,
    Calibrator,
    estimate_norms,
    learn_unlabelled,
)
from harzoo.training.spec import ModelSpec

SETS = ("watch", "dsads", "selfback", "mex_thigh", "wisdm")
SEEDS, PEOPLE, SECONDS, OTHERS_FOR_PEERS = (0, 1, 2), 2, 30, 1000
STAGES = {"network": SEEDS, "peers": SEEDS[:1]}
SPEC = ModelSpec.parse(
    "compact_har:epochs=1,min_steps=600,rotation=10,device_swap=0,device_dropout=0"
)
FOLDER, PAGE = CACHE / "adaptation", ROOT / "docs" / "methods.md"
MARKS = "<!-- generated: adaptation -->\n", "<!-- end -->"


@cache
def load(name):
    return next(task for task in PEER_TASKS if task.title == name).load()[0]


def beginnings(person, seconds=np.inf):
    """Windows to learn from, which share out `seconds` of each class, and the rest clear of them.

    They are the start of each of the class's recordings, and at most half of it.
    """
    signal, time, rows = person.signal, start_positions(person), []
    order = np.argsort(time, kind="stable")
    for label in np.unique(person.y):
        own = order[person.y[order] == label]
        trials = np.unique(person.trial[own])
        fitting = (seconds * signal.rate / len(trials) - signal.window) / signal.step + 1
        for stretch in (own[person.trial[own] == trial] for trial in trials):
            rows += stretch[: int(min(len(stretch) // 2, max(1, fitting)))].tolist()
    first = np.array(sorted(rows, key=time.__getitem__))
    return person.take(first), person.take(find_windows_far_from(person, first))


def only(windows, classes):
    return windows.take(np.flatnonzero(np.isin(windows.y, classes)))


def errors(predict, test):
    return 100 * float(np.mean(predict(test.x).argmax(1) != test.y))


def networks_errors(calibrator, person, seed, rng):
    found, classes = {}, rng.permutation(np.unique(person.y))

    def score(**tests):
        for name, test in tests.items():
            found[name] = errors(calibrator.probabilities, test)
        calibrator.reset()

    part, test = beginnings(person, SECONDS)
    recorded, left_out = np.array_split(classes, 2)
    halves = only(test, recorded), only(test, left_out)
    score(before=test, recorded_before=halves[0], left_out_before=halves[1])
    for method in (BALANCED, LAST_LAYER):
        calibrator.learn(part, method, seed=seed)
        score(**{method: test})
    calibrator.learn(only(part, recorded), LAST_LAYER)
    score(recorded=halves[0], left_out=halves[1])

    whole, test = beginnings(person)
    score(unlabelled_before=test)
    # Nine tenths are one activity, repeated as needed. The rest is a spell of another.
    mostly, other = (whole.x[whole.y == label] for label in classes[:2])
    skewed = np.r_[np.resize(mostly, (90, *mostly.shape[1:])), other[:10]]
    for name, x in (("all", whole.x), ("one", skewed)):
        estimate_norms(calibrator.model, rng.permutation(x))
        score(**{f"{name}_norm": test})
        learn_unlabelled(calibrator, x, seed=seed)
        score(**{name: test})
    return found


def peers_errors(train, person, seed, rng):
    part, test = beginnings(person, SECONDS)
    pooled = concatenate([train.take(rng.permutation(len(train))[:OTHERS_FOR_PEERS]), part])
    return {
        f"{peer}{suffix}": errors(fit_baseline(peer, windows, seed), test)
        for peer in ("forest", "minirocket")
        for suffix, windows in (("", part), ("_pooled", pooled))
    }


_calibrators = {}


def calibrator_for(name, seed, train):
    if not (path := FOLDER / f"{name}{seed}.keras").exists():
        Fitter().fit(SPEC, train, seed=seed).model.save(path)
    if name not in _calibrators:
        _calibrators[name] = Calibrator(load_keras(path), SPEC.recipe, train)
    calibrator = _calibrators[name]  # One for each set, so that it is traced once.
    calibrator.model.load_weights(path)
    calibrator.original, calibrator.first_weights = train, calibrator.model.get_weights()
    return calibrator


def measure(stage, name, seed):
    """Each tested person's errors. The seed also chooses which third of the people is unseen."""
    if not (path := FOLDER / f"{stage}-{name}{seed}.json").exists():
        windows, rng = load(name), np.random.default_rng(seed)
        unseen = group_names(windows, "subject")[seed :: len(SEEDS)]
        train = windows.take(np.flatnonzero(~np.isin(windows.subject, unseen)))
        people = [windows.take(np.flatnonzero(windows.subject == who)) for who in unseen[:PEOPLE]]
        if stage == "peers":
            found = [peers_errors(train, person, seed, rng) for person in people]
        else:
            calibrator = calibrator_for(name, seed, train)
            found = [networks_errors(calibrator, person, seed, rng) for person in people]
        path.write_text(json.dumps(found), encoding="utf-8")
    return json.loads(path.read_text(encoding="utf-8"))


TABLES = {
    "30 s of each activity": {
        "before": "Not calibrated",
        BALANCED: "`balanced`",
        LAST_LAYER: "`last-layer`",
    },
    "The same beside the baselines, first seed": {
        "before": "Not calibrated",
        BALANCED: "`balanced`",
        "forest": "Forest, the 30 s alone",
        "forest_pooled": "Forest, with other people",
        "minirocket": "MiniRocket, the 30 s alone",
        "minirocket_pooled": "MiniRocket, with other people",
    },
    "30 s of half the activities": {
        "recorded_before": "Those recorded, before",
        "recorded": "Those recorded, after",
        "left_out_before": "The others, before",
        "left_out": "The others, after",
    },
    "No labels": {
        "unlabelled_before": "Not calibrated",
        "all": "All activities: `unlabelled`",
        "all_norm": "All activities: batch norm alone",
        "one": "Mostly one: `unlabelled`",
        "one_norm": "Mostly one: batch norm alone",
    },
}


def shown(values):
    spread = f" ± {np.std(values, ddof=1):.1f}" if len(values) > 1 else ""
    return f"{np.mean(values):.1f}{spread}"


def tables(results):
    lines = []
    for title, rows in TABLES.items():
        lines += [f"| {' | '.join([title, *SETS])} |", "|---" * (len(SETS) + 1) + "|"]
        seeds = min(len(results[SETS[0]][key]) for key in rows)
        for key, label in rows.items():
            cells = [shown(results[name][key][:seeds]) for name in SETS]
            lines.append(f"| {' | '.join([label, *cells])} |")
        lines.append("")
    return "\n".join(lines)


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    results = {name: defaultdict(list) for name in SETS}
    for stage, seeds in STAGES.items():
        for name, seed in product(SETS, seeds):
            people = measure(stage, name, seed)
            for key in people[0]:
                results[name][key].append(round(np.mean([person[key] for person in people]), 2))
    text = json.dumps({"errors_by_seed": results}, indent=1)
    (RESULTS / "adaptation.json").write_text(text + "\n", encoding="utf-8")
    head, _, rest = PAGE.read_text(encoding="utf-8").partition(MARKS[0])
    tail = rest[rest.index(MARKS[1]) :]
    PAGE.write_text(f"{head}{MARKS[0]}{tables(results)}\n{tail}", encoding="utf-8")


if __name__ == "__main__":
    main()
