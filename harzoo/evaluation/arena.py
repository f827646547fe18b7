"""WHAR Arena's protocol of June 2026: its datasets, folds, score and published results.

Each dataset's builder cuts the arena's windows in its config `arena`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from harzoo.data.splits import Fold, Split, group_names
from harzoo.data.windows import LabelledData, Windows

if TYPE_CHECKING:
    from harzoo.evaluation.metrics import Results

CITATION = "Burzer et al., WHAR Arena, arXiv:2606.13194, the table of June 2026"
RULES = (
    "Windows are 3 s long, half overlapping, and inside one activity. People are dealt in order "
    "into 10 folds, or one fold each if they are fewer. A random fifth of the other people's "
    "windows is never trained on, and a recipe that stops early stops on it. The score is each "
    "fold's macro F1 over all declared classes, with 0 for an absent one, averaged over the folds."
)
CAVEATS = (
    "The published models had one untuned recipe without augmentation, which is `recipe=arena`. "
    "With another recipe, a lead is that of model and recipe together.",
    "Here the withheld fifth is another random draw, and the axes of a sensor share one scale.",
    "A rerun of November 2026 has other folds, windows and scores, and does not compare.",
)
# The published columns that harzoo can run, by harzoo's names.
PUBLISHED_MODELS = (
    "cnn_har",
    "tinyhar",
    "tinierhar",
    "attend_discriminate",
    "deep_convlstm",
    "arena_forest",
)
_MOST_FOLDS, _WITHHELD_PARTS = 10, 5
_PARTIAL = "This copy is partial"  # As the builders warn.
_UCI_TEST_PEOPLE = ("2", "4", "9", "10", "12", "13", "18", "20", "24")


@dataclass(frozen=True)
class Dataset:
    """One of the arena's datasets. Published scores are in per cent, as the paper prints them.

    Attributes:
        best: The best of the 17 published models, and its score.
        published: The scores of `PUBLISHED_MODELS`.
        windows: How many the whole dataset has, where that is known.
        order: The key that sorts the people.
        null_class: The arena declares a null class whose windows it drops, so that it scores 0.
        held_down: Absent classes lower the published scores a lot.
        differs: Where harzoo's data is not the arena's.
        developed_on: CompactHAR's recipe was chosen on some of this dataset.
    """

    best: tuple[str, float]
    published: tuple[float, ...]
    windows: int = 0
    order: Callable[[str], int | str | tuple[bool, int]] = int
    null_class: bool = False
    held_down: bool = False
    differs: str = ""
    developed_on: bool = False

    def folds(self, windows: Windows) -> list[Fold]:
        """They take no seed, so none can be tried for a kinder split."""
        people = sorted(group_names(windows, "subject"), key=self.order)
        count, folds = min(_MOST_FOLDS, len(people)), []
        for index in range(count):
            is_test = np.isin(windows.subject, people[index::count])
            others = np.random.default_rng(0).permutation(np.flatnonzero(~is_test))
            withheld, train = map(np.sort, np.split(others, [len(others) // _WITHHELD_PARTS]))
            folds.append(Fold(str(index + 1), train, np.flatnonzero(is_test), "subject", withheld))
        return folds

    def score(
        self, true: NDArray[np.integer], predicted: NDArray[np.integer], classes: int
    ) -> float:
        """One fold's mean of 2TP / (2TP + FP + FN), over all declared classes."""
        hits = np.bincount(true[true == predicted], minlength=classes)
        counts = np.bincount(np.r_[true, predicted], minlength=classes)
        return float((2 * hits / np.maximum(counts, 1)).sum() / (classes + self.null_class))

    def summarise(self, data: LabelledData, split: Split, results: Results) -> dict[str, Any]:
        """The dataset's entry in `metrics.json`, from each model's folds, seed after seed."""
        windows, warnings = data.windows, [one for one in data.warnings if _PARTIAL in one]
        if not warnings and len(windows) < 0.98 * self.windows:
            warnings = [f"{_PARTIAL}: it gives {len(windows):,} of {self.windows:,} windows."]
        truths, classes = [windows.y[f.test] for f in split.folds], len(windows.signal.class_names)
        models = {}
        for label, by_fold in results.items():
            pairs = zip(cycle(truths), (result.probabilities.argmax(1) for result in by_fold))
            scores = np.reshape([self.score(*pair, classes) for pair in pairs], (-1, len(truths)))
            models[label] = {
                "macro_f1": float(scores.mean()),
                "standard_error": float(scores.mean(0).std(ddof=1) / len(truths) ** 0.5),
                "folds": scores.mean(0).tolist(),
                "seeds": scores.tolist(),
            }
        fractions = [round(score / 100, 3) for score in (self.best[1], *self.published)]
        published = {
            "best": {"model": self.best[0], "macro_f1": fractions[0]},
            "models": dict(zip(PUBLISHED_MODELS, fractions[1:], strict=True)),
        }
        return {
            "windows": len(windows),
            "people": len(group_names(windows, "subject")),
            "models": models,
            "published": None if warnings else published,
            "ceiling": float(np.mean([self.score(true, true, classes) for true in truths])),
            "warnings": [*warnings, split.description] if split.leaky else warnings,
            "differs": self.differs,
            "held_down": self.held_down,
            "developed_on": self.developed_on,
        }


DATASETS: Mapping[str, Dataset] = {
    "hapt": Dataset(("CNN-HAR", 84.8), (84.8, 81.0, 81.4, 81.4, 77.3, 67.1), 9_056),
    "wisdm": Dataset(("DANA", 85.5), (81.4, 85.0, 83.8, 83.8, 84.0, 71.6), 34_097, order=str),
    "motionsense": Dataset(
        ("DynamicWHAR", 93.5),
        (91.5, 91.2, 90.9, 88.6, 87.6, 91.5),
        differs="It has the 6 channels of acceleration and angular velocity, where the arena has "
        "18, with attitude, gravity and the raw sensors. People are dealt by number, and there "
        "probably in the order of a folder's listing.",
        developed_on=True,
    ),
    "usc_had": Dataset(
        ("MLP-Mixer", 78.8), (76.2, 78.1, 75.7, 73.3, 73.5, 72.7), 17_386, developed_on=True
    ),
    "dsads": Dataset(
        ("the forest", 89.3),
        (86.9, 86.8, 86.4, 86.2, 82.0, 89.3),
        differs="The 5 s files are joined in their true order, and those of the stairs, which do "
        "not run on, are kept apart. The arena probably joins all in a folder's order.",
        developed_on=True,
    ),
    "daphnet": Dataset(
        ("TinierHAR", 45.4),
        (40.2, 43.9, 45.4, 43.0, 40.7, 33.8),
        null_class=True,
        held_down=True,
        differs="It keeps its 64 Hz, where the arena resamples it to steps of 15 ms.",
    ),
    "utd_mhad": Dataset(
        ("CNN-HAR", 68.2),
        (68.2, 65.8, 61.0, 67.2, 54.9, 51.2),
        783,
        held_down=True,
        developed_on=True,
    ),
    "mhealth": Dataset(
        ("the forest", 87.6),
        (86.1, 80.5, 84.8, 84.0, 78.0, 87.6),
        null_class=True,
        held_down=True,
        differs="It is unconfirmed that the published scores count the null class, as these do.",
    ),
    "pamap2": Dataset(
        ("the forest", 65.1),
        (62.1, 62.2, 59.6, 62.3, 55.8, 65.1),
        null_class=True,
        held_down=True,
        differs="Dropouts of up to 0.5 s are interpolated, and longer ones end a stretch.",
    ),
    "uci_har": Dataset(
        ("TinyHAR", 96.1),
        (96.0, 96.1, 95.2, 94.0, 93.0, 84.7),
        order=lambda subject: (subject in _UCI_TEST_PEOPLE, int(subject)),
    ),
}
