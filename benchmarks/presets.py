"""Rebuilds the presets of one dataset: `python -m benchmarks.presets [NAME...]`.

`--keep-weights` renews all but the networks, so the class probabilities stay the same.
"""

import argparse
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import harzoo
from benchmarks.suites import archive_of
from harzoo.applications.lineage import set_lineage
from harzoo.applications.metadata import describe_training, set_metadata
from harzoo.applications.presets import preset_folder
from harzoo.applications.recipe import Recipe
from harzoo.data.lineage import Lineage
from harzoo.data.splits import group_names, holdout
from harzoo.data.windows import Windows
from harzoo.files import whole_folder, write_json
from harzoo.inference.interpreter import UNKNOWN_FROM
from harzoo.report.names import percent
from harzoo.training.detector import set_detector
from harzoo.training.detector_fitting import fit_detector
from harzoo.workflows.saving import save_keras

# A `rotation` this wide reaches every orientation.
ANY_WAY_UP = 120


@dataclass(frozen=True)
class Preset:
    data: str
    summary: str
    carry: str
    placement: str
    limits: str
    options: dict[str, Any] = field(default_factory=dict)
    rotation: float | None = None
    unknown: str = "movement unlike its classes"


PRESETS = {
    "watch_shoulder": Preset(
        "watch",
        "7 shoulder exercises, from a smartwatch on either wrist.",
        "Strap the phone to either wrist like a watch, screen outwards, with its short edge along "
        "the forearm.",
        "A smartwatch on either wrist, with x along the forearm. Acceleration includes gravity "
        "and has Core Motion's signs.",
        "The exercises were done on request, with no rest or daily life between them.",
    ),
    "pocket_locomotion": Preset(
        "motionsense",
        "Walking, jogging, stairs, sitting and standing, from a phone in a trouser pocket.",
        "Carry the phone in a front trouser pocket, any way up.",
        "An iPhone 6s in a front trouser pocket, any way up: the training windows were turned at "
        "random. Acceleration includes gravity and has Core Motion's signs; Android's are the "
        "opposite, and `harzoo export --for android` converts them.",
        "It has seen 10 of MotionSense's 24 people and one phone. A phone in a hand or a bag "
        "is outside its data. On new people it often takes walking for walking upstairs. Its "
        "score may be optimistic, since its rotation was chosen on the same test people.",
        archive_of("motionsense"),
        ANY_WAY_UP,
        "movement unlike its classes, and to a phone that lies on a table",
    ),
}


def format_card(
    name: str, preset: Preset, run: harzoo.Run, credit: str, people: int, kept: float
) -> str:
    signal, models = run.signal, run.metrics["models"]
    ours, forest = (
        f"{percent(scores['accuracy'])} accurate (macro F1 {percent(scores['macro_f1'])})"
        for scores in (models["compact_har"], models["forest"])
    )
    facts = {
        "Data": f"`{preset.data}`, all {people} people. {credit}",
        "Placement": preset.placement,
        "Input": f"{signal.window} samples at {signal.rate:g} Hz of "
        + ", ".join(f"{channel.name} ({channel.unit})" for channel in signal.channels),
        "Classes": ", ".join(signal.class_names),
        "On unseen people": f"{ours}, where the random forest is {forest}. "
        f"{run.metrics['description']} "
        "That is a model trained the same way without them, with one seed; the shipped one was "
        "then fitted on everyone, so it cannot be scored on this dataset.",
        "Unknown": f"It answers `unknown` to {preset.unknown}. Of the same test people's "
        f"windows, {percent(kept)} keep a class with a detector fitted without them.",
        "Files": "`model.keras` is float32. `model.tflite` has float16 weights.",
        "Limits": f"{preset.limits} An activity that resembles one of its classes gets that "
        "class. It is untested on other devices, and is no medical device.",
        "Rebuild": f"`python -m benchmarks.presets {name}`",
    }
    rows = "".join(f"| {key} | {value} |\n" for key, value in facts.items())
    return f"# {name}\n\nCompactHAR for: {preset.summary}\n\n| | |\n|---|---|\n{rows}"


def kept_on_test_people(windows: Windows, recipe: Recipe) -> float:
    fold = holdout(windows)
    detector = fit_detector(windows.take(fold.train), recipe)
    assert detector is not None
    return float((detector.scores(windows.x[fold.test]) < UNKNOWN_FROM).mean())


def build(name: str, preset: Preset, keep_weights: bool) -> None:
    data = harzoo.load_data(preset.data, **preset.options)
    with tempfile.TemporaryDirectory() as scratch, whole_folder(preset_folder(name)) as folder:
        if keep_weights:
            run = harzoo.open_run(name)
        else:
            options = {"rotation": preset.rotation, **preset.options}
            run = harzoo.train(preset.data, fit_all=True, out=Path(scratch, "run"), **options)
        model, recipe = run.load_model(), Recipe(**run.config["model"]["recipe"])
        signal = replace(run.signal, channels=data.windows.signal.channels)
        model.get_layer("standardize").signal = signal
        set_detector(model, fit_detector(data.windows, recipe))
        set_metadata(model, describe_training(data.windows, recipe))
        set_lineage(model, Lineage.of(data.windows))
        save_keras(model, folder / "model.keras")
        harzoo.export_tflite(
            model,
            folder / "model.tflite",
            windows=data.windows,
            quantize="float16",
            recipe=recipe,
        )
        # The data is not shipped, and its path means nothing on another machine.
        config = {key: value for key, value in run.config.items() if key != "windows"}
        config |= {"data": {**config["data"], "options": {}}, "signal": signal.to_dict()}
        config |= {"repeat": f"python -m benchmarks.presets {name}", "summary": preset.summary}
        config["carry"] = preset.carry
        write_json(folder / "config.json", config)
        write_json(
            folder / "metrics.json", {k: v for k, v in run.metrics.items() if k != "saved_model"}
        )
        people = len(group_names(data.windows, "subject"))
        kept = kept_on_test_people(data.windows, recipe)
        (folder / "README.md").write_text(
            format_card(name, preset, run, data.credit, people, kept), encoding="utf-8"
        )
        print(
            name, run.metrics["verdict"], sum(f.stat().st_size for f in folder.iterdir()), "bytes"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Any of: {', '.join(PRESETS)}.")
    parser.add_argument("--keep-weights", action="store_true", help="Do not train again.")
    arguments = parser.parse_args()
    for name in arguments.names or PRESETS:
        build(name, PRESETS[name], arguments.keep_weights)


if __name__ == "__main__":
    main()
