"""The answer "unknown" for a model of one or two people: `python -m benchmarks.own_takes`.

The method was chosen on MotionSense's people 1 to 5, on HAPT and on `watch`. The others chose
nothing.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from benchmarks.common import Row, report, row
from benchmarks.unknown import SEEDS, load, taught_alone
from harzoo.data.wording import natural_sorted
from harzoo.inference.interpreter import UNKNOWN_FROM
from harzoo.training.detector_fitting import fit_detector

WINDOWS = 69  # 90 s.
AIMS = {"other takes": {"at_least": 95}, "untaught": {"at_most": 30}}
METHOD = (
    "Each person in turn, alone or with the next. The detector is fitted on up to 90 s of the "
    "first take of each activity, and tried on single windows of their other takes and of the "
    f"untaught activity. The mean over people, activities and {len(SEEDS)} seeds; the worst is of "
    "one person's activity."
)


@dataclass(frozen=True)
class Task:
    data: str
    people: range
    taught: tuple[str, ...]
    untaught: str = ""


TASKS = {
    f"MotionSense {people[0]}-{people[-1]}, {title}": Task("motionsense", people, *classes)
    for people in (range(1, 6), range(6, 11))
    for title, *classes in (
        ("walk, jog, sit", ("walking", "jogging", "sitting")),
        ("walk, sit, stand", ("walking", "sitting", "standing"), "jogging"),
        ("jog, sit", ("jogging", "sitting"), "walking"),
    )
} | {
    "USC-HAD, walk, sit, stand": Task(
        "usc_had", range(1, 15), ("walking forward", "sitting", "standing"), "running forward"
    )
}


def measure(task: Task, together: int) -> dict[str, list[float]]:
    """For each person's activity, the share of its windows that get a class."""
    windows, shares = load(task.data), defaultdict(list)

    def takes(person: int, activity: str) -> list[np.ndarray]:
        label = windows.signal.class_names.index(activity)
        own = (windows.subject == str(person)) & (windows.y == label)
        trials = natural_sorted(np.unique(windows.trial[own]))
        return [np.flatnonzero(own & (windows.trial == trial)) for trial in trials]

    for first in range(len(task.people)):
        group = np.roll(task.people, -first)[:together]
        taught = [takes(person, activity) for person in group for activity in task.taught]
        train = taught_alone(windows, np.concatenate([own[0][:WINDOWS] for own in taught]))
        detectors = [fit_detector(train, seed=seed) for seed in SEEDS]
        tests = [("other takes", own[1:]) for own in taught]
        tests += [("untaught", takes(person, task.untaught)) for person in group if task.untaught]
        if not task.untaught:
            others = [person for person in task.people if person not in group]
            tests += [("other people", [takes(p, each)[0] for p in others]) for each in task.taught]
        for kind, parts in tests:
            x = windows.x[np.concatenate(parts)]
            kept = [each.scores(x) < UNKNOWN_FROM for each in detectors if each]
            shares[kind].append(100 * float(np.mean(kept)))
    return shares


def rows_of(title: str, task: Task) -> list[Row]:
    rows = []
    for together, who in ((1, "one person"), (2, "two people")):
        for kind, shares in measure(task, together).items():
            aim, worst = AIMS.get(kind, {}), max if kind == "untaught" else min
            name = f"{title}, {who}: windows of {kind} that get a class"
            rows.append(row(name, np.mean(shares), "%", **aim) | {"worst": round(worst(shares), 1)})
    return rows


def main() -> None:
    report("own_takes", METHOD, [each for item in TASKS.items() for each in rows_of(*item)])


if __name__ == "__main__":
    main()
