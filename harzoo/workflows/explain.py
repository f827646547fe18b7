"""`harzoo explain`: what a trained model's answers rest on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np

from harzoo.applications.trained import Trained
from harzoo.data.options import DataOptions
from harzoo.data.origin import Data
from harzoo.data.windows import Windows
from harzoo.errors import OptionError, OutputError
from harzoo.files import PathLike, check_writable, contents, whole_folder, write_csv
from harzoo.layers.checks import check_counts
from harzoo.report.page import Section, list_warnings, write_page
from harzoo.seeding import check_seed
from harzoo.training.devices import require_tensorflow
from harzoo.workflows.progress import say
from harzoo.workflows.run import Run
from harzoo.workflows.run_data import load_for_run, load_run_windows
from harzoo.workflows.run_format import REPORT
from harzoo.workflows.trained import as_run

if TYPE_CHECKING:
    from harzoo.explain.summary import Explanation

SENSORS, SPANS = "sensors.csv", "spans.csv"


@dataclass(frozen=True)
class ExplainedRun:
    """What `explain_run` wrote and found.

    Attributes:
        path: The folder of `report.html`, `sensors.csv` and `spans.csv`.
        verdict: The page's first sentences.
        warnings: Sentences on what may make the numbers misleading.
    """

    path: Path
    verdict: str
    warnings: tuple[str, ...]
    explanation: Explanation


def _choose_folder(run: Run, out: PathLike | None, overwrite: bool) -> Path:
    aside = Path("runs", f"{run.path.name}-explanation")
    default = run.path / "explanation" if run.has_own_folder else aside
    folder = default if out is None else Path(out)
    if folder.is_file() or (folder.is_dir() and contents(folder)):
        names = {path.name for path in contents(folder)} if folder.is_dir() else set()
        if SENSORS not in names or not names <= {REPORT, SENSORS, SPANS, ".DS_Store"}:
            raise OutputError(f"{folder} exists and is not an explanation. Choose another --out.")
        if not overwrite:
            raise OutputError(f"{folder} exists. Choose another --out, or pass --overwrite.")
    check_writable(folder, "--out")
    return folder


def _load_windows(
    run: Run, data: Data | None, options: DataOptions
) -> tuple[Windows, np.ndarray, list[str], list[str]]:
    """The windows to explain and their positions in the data, with notes and warnings on them."""
    if data is not None:
        loaded = load_for_run(run, data, run.signal, options)
        from harzoo.report.run import list_notes

        notes = [
            f"All {len(loaded.windows)} windows of DATA. On any that the model was "
            "trained on, the scores are too high.",
            *list_notes(loaded),
        ]
        return loaded.windows, np.arange(len(loaded.windows)), notes, list(loaded.warnings)
    if options:
        flag = next(iter(options)).replace("_", "-")
        raise OptionError(f"--{flag} says how to read DATA. Give DATA, or leave it out.")
    stored = load_run_windows(run)
    warnings = [stored.note] if stored.note else []
    if run.config.get("fit_all"):
        warnings.append("The model was trained on these windows too, so the scores are too high.")
    if run.metrics.get("leaky"):
        warnings.append("The run's split is leaky, so the scores are too high.")
    return stored.test, stored.positions, [f"The run's {len(stored.test)} test windows."], warnings


def _write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, header, rows)


def _write_tables(folder: Path, explanation: Explanation, positions: np.ndarray) -> None:
    from harzoo.report.explanations import sensor_rows

    removal, sensors = explanation.removal, []
    for name, _, *shares in sensor_rows(explanation):
        values = removal.lost[name], *shares, removal.macro_f1_lost[name]
        sensors.append((name, *("" if value is None else round(value, 4) for value in values)))
    header = ("sensor", "accuracy_lost", "gradient_share", "attention_share", "macro_f1_lost")
    _write_table(folder / SENSORS, header, sensors)
    sample = explanation.sample
    spans = next(iter(explanation.spans.values()))  # The best method comes first.
    columns = {
        "window": positions[explanation.indices],
        "subject": sample.subject,
        "trial": sample.trial,
        "window_start": np.array(["" if start < 0 else start for start in sample.start]),
        "label": np.array(sample.signal.class_names)[sample.y],
        "start": spans[:, 0],
        "stop": spans[:, 1],
    }
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    _write_table(folder / SPANS, list(columns), rows)


def explain_run(
    run: Trained,
    data: Data | None = None,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    samples: int = 64,
    seed: int = 0,
    verbose: bool = False,
    **data_options: Unpack[DataOptions],
) -> ExplainedRun:
    """Writes a page and two tables on which sensors and moments a model's answers rest on.

    Args:
        run: A `Run`, its path, a preset's name, a fitted `HARClassifier` or a Keras model.
        data: Labelled data, as `train` takes it. By default the run's own test windows.
        out: The folder to write; by default `explanation` inside the run folder.
        overwrite: Replace an explanation that is at `out`.
        samples: Windows to take integrated gradients and spans of. Removal uses all windows.
        seed: Of the choice of those windows.
        verbose: Show progress on stderr.
        data_options: How to read `data`; see `load_data`.

    Returns:
        The folder, the verdict and the numbers behind it.

    >>> explain_run(run).verdict  # doctest: +SKIP
    """
    check_counts(samples=samples)
    check_seed(seed)
    opened = as_run(run)
    folder = _choose_folder(opened, out, overwrite)
    opened.keras_path  # noqa: B018  Refuses a run that has no model.
    windows, positions, notes, warnings = _load_windows(opened, data, data_options)
    require_tensorflow()

    from harzoo.explain.summary import explain_windows
    from harzoo.report.explanations import explanation_sections, verdict
    from harzoo.training.prediction import probabilities

    model = opened.load_model()
    with whole_folder(folder) as temporary:
        say(verbose, f"Explaining {model.name} on {len(windows)} windows.")
        explanation = explain_windows(model, windows, samples=samples, seed=seed)
        answers = probabilities(model, windows.x)
        sections = explanation_sections(model, windows, answers, explanation)
        sections.append(Section("Data", notes))
        title, finding = f"What {model.name} relies on", verdict(explanation)
        write_page(temporary / REPORT, title, finding, sections, opening=list_warnings(warnings))
        _write_tables(temporary, explanation, positions)
    return ExplainedRun(folder, finding, tuple(warnings), explanation)
