"""What the benchmarks of accuracy run, as plain data."""

from dataclasses import dataclass, field
from itertools import product, starmap
from typing import Any

import harzoo
from benchmarks.common import REAL_DATA
from harzoo.data.splits import Split, make_split
from harzoo.data.windows import Windows

ARCHIVES = {
    "daphnet": "dataset_fog_release.zip",
    "dsads": "dsads.zip",
    "hapt": "HAPT.zip",
    "motionsense": "A_DeviceMotion_data.zip",
    "usc_had": "USC-HAD.zip",
    "utd_mhad": "Inertial.zip",
    "wharf": "ADL_Dataset.zip",
    "wisdm": "WISDM_ar_latest.tar.gz",
}


def archive_of(dataset: str) -> dict[str, str]:
    """The option that names the copy on disk. `watch` comes with a package, and needs none."""
    name = dataset.partition("/")[0]
    return {} if name == "watch" else {"archive": str(REAL_DATA / "archives" / ARCHIVES[name])}


@dataclass(frozen=True)
class Task:
    """A dataset in three folds of people. `first_samples` keeps so much of each recording."""

    name: str
    options: dict[str, Any] = field(default_factory=dict)
    first_samples: int | None = None

    def load(self) -> tuple[Windows, Split]:
        windows = harzoo.load_data(self.name, **archive_of(self.name), **self.options).windows
        if self.first_samples:
            windows = windows[windows.start + windows.signal.window <= self.first_samples]
        return windows, make_split(windows, "kfold", folds=3, data_name=self.name)


# The larger sets are cut without overlap, to keep the baselines quick.
WATCH = Task("watch")
DSADS = Task("dsads", {"window": 64, "step": 64}, first_samples=3000)
USC_HAD = Task("usc_had", {"step": 128})
WISDM = Task("wisdm", {"step": 100})


SEEDS = (0, 1, 2)

PEER_TASKS = (WATCH, DSADS, USC_HAD, WISDM, Task("hapt"), Task("motionsense", {"step": 128}))
BASELINES = ("forest", "minirocket")
DEVELOPED_ON = ("watch", "dsads", "usc_had", "motionsense")

# The sizes and options were chosen on the first two.
ZOO_TASKS = (WATCH, DSADS, USC_HAD, WISDM)
# Each paper's model, and the options that were best for it. At full width, DanHAR would take many
# hours on a CPU.
ZOO = {
    "continuous_attention_lstm": "motion_features=true,time_pooling=4",
    "attnsense": "motion_features=true,time_pooling=2,frame_length=8",
    "self_attention_convlstm": "motion_features=true,time_pooling=4",
    "danhar:width=0.125": "motion_features=true,time_pooling=2,pooling=time",
}


def add_options(model: str, options: str) -> str:
    return f"{model}{',' if ':' in model else ':'}{options}"


ACCURACY = [
    *product(PEER_TASKS, (*BASELINES, "compact_har")),
    *product(ZOO_TASKS, (*ZOO, *starmap(add_options, ZOO.items()))),
]

ARENA_DATA = ("utd_mhad", "wisdm", "usc_had")
# Each model, and where it is scored.
ARENA = {
    "compact_har": ARENA_DATA,
    "arena_forest": ARENA_DATA,
    **dict.fromkeys(
        ("forest", "compact_har:recipe=arena", "tinierhar:recipe=arena"), ("utd_mhad",)
    ),
}
