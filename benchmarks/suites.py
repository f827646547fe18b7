"""What the accuracy benchmark runs, as plain data."""

from dataclasses import dataclass, field, replace
from typing import Any

import harzoo
from benchmarks.common import REAL_DATA
from benchmarks.corpora import corpus_windows
from harzoo.data.splits import Split, make_split
from harzoo.data.windows import Windows

# Window and step.
CORPORA = {"dsads": (64, 64), "selfback": (64, 64), "spsw_tug": (50, 25), "mex_thigh": (64, 64)}


@dataclass(frozen=True)
class Task:
    """Data and its folds. `first_folds` keeps only so many of them."""

    title: str
    source: str
    protocol: str
    folds: int | None = None
    options: dict[str, Any] = field(default_factory=dict)
    first_folds: int | None = None

    def load(self) -> tuple[Windows, Split]:
        if self.title in CORPORA:
            windows = corpus_windows(self.source, **self.options)
        else:
            windows = harzoo.load_data(self.source, **self.options).windows
        split = make_split(windows, self.protocol, folds=self.folds, data_name=self.title)
        return windows, replace(split, folds=split.folds[: self.first_folds])


def standard_windows(name: str, protocol: str, first_folds: int | None = None) -> Task:
    path = REAL_DATA / "standard-windows" / f"{name}_{protocol}.npz"
    return Task(f"{name}_{protocol}", str(path), "fold", first_folds=first_folds)


def archived(name: str, protocol: str, folds: int | None = None, **options: Any) -> Task:
    archive = {
        "hapt": "HAPT.zip",
        "usc_had": "USC-HAD.zip",
        "motionsense": "A_DeviceMotion_data.zip",
        "wisdm": "WISDM_ar_latest.tar.gz",
        "utd_mhad": "Inertial.zip",
        "daphnet": "dataset_fog_release.zip",
    }[name]
    return Task(
        name, name, protocol, folds, {"archive": str(REAL_DATA / "archives" / archive), **options}
    )


def corpus(name: str) -> Task:
    options = dict(zip(("window", "step"), CORPORA[name], strict=True))
    return Task(name, str(REAL_DATA / "corpora" / f"{name}.npz"), "kfold", 3, options)


STANDARD_SETS = ("utd_mhad1", "utd_mhad2", "wharf")

PEERS = ("forest", "minirocket", "multirocket")
PEER_TASKS = (
    Task("watch", "watch", "loso"),
    *(standard_windows(name, "loso") for name in STANDARD_SETS),
    archived("hapt", "kfold", 3),
    # Without overlap, or MultiRocket's ridge regression outgrows the machine.
    archived("usc_had", "kfold", 3, step=128),
    archived("motionsense", "kfold", 3, step=128),
    *map(corpus, CORPORA),
    archived("wisdm", "kfold", 3, step=100),
)
DEVELOPED_ON = (
    "watch",
    "utd_mhad1_loso",
    "wharf_loso",
    "usc_had",
    "motionsense",
    "dsads",
    "selfback",
)
# A `rotation` this wide reaches every orientation.
ANY_WAY_UP = 120
SEEDS = (0, 1, 2)

ZOO = ("continuous_attention_lstm", "attnsense", "self_attention_convlstm", "danhar:width=0.25")
ZOO_BASELINES = ("forest", "spectra_forest", "spectra_svm")
WATCH, DSADS = Task("watch", "watch", "kfold", 3), corpus("dsads")
GESTURES = archived("utd_mhad", "kfold", 3)
# Folds that test every person, with one seed; and a dataset's own test people, with three.
ALL_PEOPLE = (WATCH, DSADS)
HELD_OUT = (archived("wisdm", "holdout", step=100), archived("hapt", "holdout"))
_PLAIN_DANHAR = f"{ZOO[3]},residual=false"

# Each: what is added, the data, the model with it, and the model without.
ABLATIONS = (
    ("Self-attention", GESTURES, ZOO[2], f"{ZOO[2]}:attention=none"),
    ("Self-attention on 12 mixes, not 3", DSADS, f"{ZOO[2]}:filters=12", ZOO[2]),
    ("Dual attention, no shortcuts", GESTURES, _PLAIN_DANHAR, f"{_PLAIN_DANHAR},attention=none"),
    ("AttnSense's four output filters", DSADS, f"{ZOO[1]}:output_filters=4", ZOO[1]),
    ("AttnSense's four output filters", WATCH, f"{ZOO[1]}:output_filters=4", ZOO[1]),
    ("AttnSense's frames of 12", DSADS, f"{ZOO[1]}:frame_length=12", ZOO[1]),
)

ARENA_DATA = ("utd_mhad", "wisdm", "usc_had")
_UTD, _WISDM = ("utd_mhad",), ("wisdm",)
# Each model, and where it is scored. Two slow ones train for less than their recipes say.
ARENA = {
    "compact_har": ARENA_DATA,
    "compact_har_tiny": ARENA_DATA,
    "forest": _UTD,
    "arena_forest": ARENA_DATA,
    "tinyhar:recipe=arena": _UTD,
    "tinierhar:recipe=arena": _UTD + _WISDM,
    "cnn_har:recipe=arena": _UTD,
    "cnn_har:recipe=arena,epochs=20": _WISDM,
    "attend_discriminate:recipe=arena": _UTD,
    "compact_har:recipe=arena": _UTD,
    "tinyhar": _UTD,
    **dict.fromkeys((f"{ZOO[0]}:min_steps=1000", *ZOO[1:]), _UTD),
}

# Like the paper, without augmentation; but at a rate that ends in minutes on a CPU.
_PLAIN = "recipe=paper,epochs=30,min_steps=3000,learning_rate=0.01,schedule=cosine,clipnorm=1"
_PLAIN += ",patience=0"


def _wisdm(title: str, source: str, protocol: str, folds: int | None = None) -> Task:
    task = archived("wisdm", protocol, folds)
    return replace(task, title=f"wisdm, {title}", source=source, first_folds=1)


_SHORT_LSTM = f"{ZOO[2]}:{_PLAIN.replace('epochs=30', 'epochs=5')}"
_SHORT_DANHAR = f"{ZOO[3]},recipe=paper,epochs=2,decay_epochs=1"
# Each: the split, the model, and the paper's accuracy on that split.
WISDM = (
    (_wisdm("recordings held out", "wisdm", "loto"), _SHORT_LSTM, 90.41),
    (_wisdm("random windows (leaky)", "wisdm", "snow"), _SHORT_LSTM, 99.26),
    (_wisdm("people held out", "wisdm", "holdout"), _SHORT_LSTM, None),
    (_wisdm("10 s, random windows (leaky)", "wisdm/danhar", "snow", 3), _SHORT_DANHAR, 98.85),
    (_wisdm("10 s, people held out", "wisdm/danhar", "holdout"), _SHORT_DANHAR, None),
)

# Each entry: tasks, models, seeds.
SUITES: dict[str, list[tuple[tuple[Task, ...], tuple[str, ...], tuple[int, ...]]]] = {
    "peers": [(PEER_TASKS, PEERS, (0,))],
    "compact": [(PEER_TASKS, ("compact_har",), SEEDS)],
    "zoo": [
        ((*ALL_PEOPLE, *HELD_OUT), ZOO_BASELINES, (0,)),
        (ALL_PEOPLE, ZOO, (0,)),
        (HELD_OUT, ZOO, SEEDS),
        *(((task,), pair, (0,)) for _, task, *pair in ABLATIONS),
    ],
    "reproduce": [
        *(((task,), (model,), (0,)) for task, model, _ in WISDM),
    ],
}
