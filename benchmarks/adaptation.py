"""What calibrating to a person gains: `python -m benchmarks.adaptation`."""

from functools import partial

import numpy as np

from benchmarks.common import cached, report, row
from benchmarks.suites import WATCH, WISDM
from harzoo.data.splits import find_windows_far_from, start_positions
from harzoo.evaluation.baselines import fit_baseline
from harzoo.training.fit import Fitter
from harzoo.training.personalisation import BALANCED, LAST_LAYER, Calibrator, learn_unlabelled
from harzoo.training.spec import ModelSpec

MODEL = "compact_har:epochs=1,min_steps=600,rotation=10,device_swap=0,device_dropout=0"
PEOPLE, SECONDS = 2, 30
METHOD = (
    f"Errors of a briefly trained CompactHAR on {PEOPLE} unseen people of each of three folds, "
    f"with the standard deviation over the folds. It learns from the first {SECONDS} s of each "
    "activity, or from the first half without labels, and is tested on the rest of that session."
)


def split_beginnings(person, seconds=np.inf):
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


def measure_person(calibrator, person):
    def errors(predict, test):
        found = 100 * float(np.mean(predict(test.x).argmax(1) != test.y))
        calibrator.reset()
        return found

    part, test = split_beginnings(person, SECONDS)
    found = {"not calibrated": errors(calibrator.probabilities, test)}
    for method in (BALANCED, LAST_LAYER):
        calibrator.learn(part, method)
        found[f"`{method}`"] = errors(calibrator.probabilities, test)
    found[f"a forest on the {SECONDS} s alone"] = errors(fit_baseline("forest", part, 0), test)
    half, test = split_beginnings(person)
    learn_unlabelled(calibrator, half.x, seed=0)
    return found | {"without labels": errors(calibrator.probabilities, test)}


def measure_folds(task):
    (windows, split), spec, by_fold = task.load(), ModelSpec.parse(MODEL), []
    for fold in split.folds:
        train, unseen = windows.take(fold.train), np.unique(windows.subject[fold.test])[:PEOPLE]
        calibrator = Calibrator(Fitter.shared().fit(spec, train).model, spec.recipe, train)
        people = [measure_person(calibrator, windows[windows.subject == who]) for who in unseen]
        by_fold.append({way: np.mean([each[way] for each in people]) for way in people[0]})
    return {way: [each[way] for each in by_fold] for way in by_fold[0]}


def measure():
    for task, mark in ((WATCH, " †"), (WISDM, "")):
        for way, errors in cached(("adaptation", task.name), partial(measure_folds, task)).items():
            spread = f"± {np.std(errors, ddof=1):.1f} %"
            yield row(f"`{task.name}`{mark}: {way}", round(np.mean(errors), 1), spread)


if __name__ == "__main__":
    report("adaptation", METHOD, list(measure()))
