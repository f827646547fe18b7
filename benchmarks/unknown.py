"""How well "unknown" parts what was taught from what was not: `python -m benchmarks.unknown`.

The answer does not depend on the network, so none is trained. The method was chosen on `watch`
against UTD-MHAD, and on HAPT, MotionSense and selfBACK. The margin for few people was chosen on
`watch` and MotionSense. The other tasks chose nothing.
"""

import functools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import resample_poly

import harzoo
from benchmarks.common import REAL_DATA, Row, report, row
from benchmarks.corpora import corpus_windows
from benchmarks.suites import archive_of
from harzoo.applications.fitting.orientation import choose_rotation
from harzoo.data.signal import ACCELEROMETER, SignalDescription, conversion_factor
from harzoo.data.splits import k_fold
from harzoo.data.windows import Windows
from harzoo.inference.interpreter import UNKNOWN_FROM
from harzoo.training.detector_fitting import fit_detector
from harzoo.training.spec import ModelSpec

SEEDS, FOLDS, MOST_WINDOWS = (0, 1, 2), 3, 800
CORPORA = REAL_DATA / "corpora"
STAIRS = ("walking upstairs", "walking downstairs")
TURNS = ("walking left", "walking right")
TREADMILL = ("treadmill_flat", "treadmill_inclined")
METHOD = (
    f"{FOLDS} folds of people, with the default model's recipe as chosen on each fold's training "
    f"people. The mean over folds and {len(SEEDS)} seeds, on single windows with no smoothing: up "
    f"to {MOST_WINDOWS} of each kind a fold, of the test people. The still device is synthetic."
)


@dataclass(frozen=True)
class Task:
    """The classes that are taught, and the close cases. All the rest are other activities."""

    data: str
    known: tuple[str, ...] = ()
    close: tuple[str, ...] = ()
    has_still_class: bool = False
    model: str = "compact_har"
    people: int | None = None  # To train on, in place of two thirds of them.


ON_FOOT = Task("usc_had", ("walking forward", *TURNS, *STAIRS, "running forward"))
DAILY = Task("hapt", ("walking", "sitting", "standing"), STAIRS, has_still_class=True)
POCKET = Task("motionsense", ("walking", "jogging", "sitting", *STAIRS), has_still_class=True)
GYM = ("running", "stepper", "cross_trainer", "cycling_horizontal", "cycling_vertical", "rowing")
TASKS = {
    "watch": Task("watch"),
    "watch, light": Task("watch", model="compact_har:light_unknown=true"),
    "HAPT, daily": DAILY,
    "HAPT, daily, 3 people": replace(DAILY, people=3),
    "USC-HAD, on foot": ON_FOOT,
    "USC-HAD, on foot, 3 people": replace(ON_FOOT, people=3),
    "MotionSense, 4 people": replace(POCKET, people=4),
    "dsads, gym": Task("dsads", GYM, TREADMILL),
}


@functools.cache
def load(name: str) -> Windows:
    if name == "dsads":
        return corpus_windows(CORPORA / "dsads.npz", 125, 125)
    return harzoo.load_data(name, **archive_of(name)).windows


def few(x: np.ndarray) -> np.ndarray:
    return x[:: max(1, -(-len(x) // MOST_WINDOWS))]


def still_device(signal: SignalDescription) -> np.ndarray:
    """At any angle, with white noise of 0.001 to 0.01 g and rad/s."""
    rng, count = np.random.default_rng(0), 300
    x = rng.normal(size=(count, *signal.shape)) * 10 ** rng.uniform(-3, -2, (count, 1, 1))
    for triple in (triple for triples in signal.triples().values() for triple in triples):
        channel = signal.channels[triple[0]]
        if channel.sensor == ACCELEROMETER:
            up = rng.normal(size=(count, 1, 3))
            x[..., triple] += up / np.linalg.norm(up, axis=2, keepdims=True)
        unit = "g" if channel.sensor == ACCELEROMETER else "rad/s"
        x[..., triple] *= conversion_factor(unit, channel.unit)
    return x.astype(np.float32)


def other_wrists() -> dict[str, np.ndarray]:
    """Other datasets in the watch's units and rate, with both signs of acceleration."""

    def like_watch(windows: Windows, device: str) -> np.ndarray:
        own = windows.signal.devices()[device]
        units = zip(
            (windows.signal.channels[i].unit for i in own), ["g"] * 3 + ["rad/s"] * 3, strict=True
        )
        x = few(windows.x)[..., own] * [conversion_factor(*pair) for pair in units]
        if windows.signal.rate == 25:
            x = resample_poly(x, 2, 1, axis=1, padtype="line")
        x[::2, :, :3] *= -1
        return x.astype(np.float32)

    utd = harzoo.load_data(
        "utd_mhad", archive=REAL_DATA / "archives" / "Inertial.zip", window=128, step=32
    )
    return {
        "UTD-MHAD": like_watch(utd.windows, "wrist"),
        "spsw_tug": like_watch(corpus_windows(CORPORA / "spsw_tug.npz", 128, 64), "watch"),
        "dsads": like_watch(corpus_windows(CORPORA / "dsads.npz", 64, 64), "rightarm"),
    }


def taught_alone(windows: Windows, rows: np.ndarray) -> Windows:
    classes, y = np.unique(windows.y[rows], return_inverse=True)
    names = tuple(windows.signal.class_names[index] for index in classes)
    return replace(windows.take(rows), y=y, signal=replace(windows.signal, class_names=names))


def measure(task: Task) -> dict[str, np.ndarray]:
    """For each kind of window, the share that gets a class: (folds, seeds)."""
    windows = load(task.data)
    names = windows.signal.class_names

    def among(chosen: Iterable[str]) -> np.ndarray:
        return np.isin(windows.y, [names.index(name) for name in chosen])

    known, close = among(task.known or names), among(task.close)
    kinds = {"known": known, "other": ~known & ~close, "close": close}
    always = {"still": still_device(windows.signal), **({} if task.known else other_wrists())}
    shares = defaultdict(list)
    for number, fold in enumerate(k_fold(windows, "subject", FOLDS)):
        rows = fold.train[known[fold.train]]
        people = np.random.default_rng(number).permutation(np.unique(windows.subject[rows]))
        train = taught_alone(windows, rows[np.isin(windows.subject[rows], people[: task.people])])
        recipe = choose_rotation(ModelSpec.parse(task.model).recipe, train).recipe
        tests = {
            kind: windows.x[few(fold.test[of_kind[fold.test]])] for kind, of_kind in kinds.items()
        }
        for seed in SEEDS:
            detector = fit_detector(train, recipe, seed)
            assert detector is not None
            for kind, x in (tests | always).items():
                if len(x):
                    shares[kind].append(np.mean(detector.scores(x) < UNKNOWN_FROM))
        print(task.data, "fold", fold.name, "any_way_up", recipe.any_way_up, flush=True)
    return {kind: np.reshape(values, (FOLDS, len(SEEDS))) for kind, values in shares.items()}


def rows_of(title: str, task: Task) -> list[Row]:
    aims = {"known": {"at_least": 95}, "still": {} if task.has_still_class else {"at_most": 1}}
    rows = []
    for kind, shares in measure(task).items():
        aim = aims.get(kind, {} if kind == "close" else {"at_most": 10})
        rows.append(row(f"{title}: {kind}", round(100 * shares.mean(), 1), "", **aim))
        worst = shares.mean(1).min() if kind == "known" else shares.mean(1).max()
        rows[-1] |= {
            "worst_fold": round(100 * worst, 1),
            "by_seed": np.round(100 * shares.mean(0), 1).tolist(),
        }
    return rows


def main() -> None:
    report("unknown", METHOD, [each for item in TASKS.items() for each in rows_of(*item)])


if __name__ == "__main__":
    main()
