"""Rebuilds the preset `everyday` and its card: `python -m benchmarks.everyday`.

The sources are downloaded unless `--archive` names a copy. An interrupted training resumes from
`benchmarks/.cache`. The card's scores need the folder of real recordings.
"""

import argparse
import functools
import operator
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import keras
import numpy as np

import harzoo
from benchmarks import pretraining
from benchmarks.common import CACHE, versions
from benchmarks.unseen import SCORED, score_without_examples
from harzoo.applications.everyday import EVERYDAY, everyday_entry
from harzoo.applications.lineage import set_lineage
from harzoo.applications.metadata import set_metadata
from harzoo.applications.presets import CALIBRATION, preset_folder
from harzoo.data.lineage import Lineage
from harzoo.data.signal import ACCELEROMETER
from harzoo.data.windows import LabelledData, Windows
from harzoo.files import whole_folder, write_json
from harzoo.inference.shift import make_profile
from harzoo.io.loading import load_windows
from harzoo.workflows import run_format
from harzoo.workflows.saving import save_keras

SOURCES = ("wisdm2019", "wisdm2019/phone", "selfback", "dsads", "motionsense")
COMMAND = "python -m benchmarks.everyday"
SUMMARY = "Still, walking, running or other, from one accelerometer worn any way round."
# For `calibrate`, which trains the whole network gently further.
RECIPE = replace(
    everyday_entry().recipe, min_steps=600, learning_rate=2e-3, rotation=120.0, auto_rotation=False
)


def split_accelerometers(windows: Windows) -> Iterator[Windows]:
    """Each accelerometer alone, since a lineage records only the first."""
    channels = windows.signal.channels
    for triples in windows.signal.triples().values():
        for triple in triples:
            if channels[triple[0]].sensor == ACCELEROMETER:
                signal = replace(windows.signal, channels=[channels[index] for index in triple])
                yield replace(windows, x=windows.x[:, :, list(triple)], signal=signal)


def make_synthetic_windows(count: int) -> Windows:
    """Gravity with oscillations from faint to violent, on which int8 finds its ranges."""
    random, length = np.random.default_rng(0), pretraining.SOURCE_WINDOW
    turns = np.arange(length)[:, None] / pretraining.ENCODER_RATE * 2 * np.pi
    pace = random.uniform(0.3, 1.6, (count, 1, 1))
    waves = sum(
        np.sin(harmonic * pace * turns + random.uniform(0, 7, (count, 1, 3)))
        * random.exponential(1 / np.sqrt(harmonic), (count, 1, 3))
        for harmonic in range(1, 7)
    )
    x = [0, 0, 1] + waves * np.geomspace(0.001, 0.5, count)[:, None, None]
    x = pretraining.change_pairs(x, pretraining.SIGNAL.window, random)
    return replace(Windows.from_arrays(x), signal=pretraining.SIGNAL)


def mean_macro_f1(scores: Mapping[str, Any]) -> float:
    """Over the datasets that have all the scored classes."""
    whole = (one for one in scores.values() if len(one.get("f1", ())) == len(SCORED))
    return float(np.mean([one["macro_f1"] for one in whole]))


def describe_source(source: LabelledData) -> str:
    windows, signal = source.windows, source.windows.signal
    people, hours = len(set(windows.subject)), len(windows) * signal.window / signal.rate / 3600
    places = ", ".join(signal.devices()).replace("_", " ")
    return f"| `{source.name}` | {people} | {hours:.0f} | {places} | {source.credit} |"


def describe_score(title: str, score: Mapping[str, Any]) -> str:
    shares = [score.get("f1", {}).get(name) for name in SCORED]
    shares += [score.get("macro_f1"), score.get("taken_for_steps")]
    cells = ("" if share is None else f"{100 * share:.1f}" for share in shares)
    return f"| {title} | {score['placement']} | {' | '.join(cells)} |"


def write_card(path: Path, sources: Sequence[LabelledData], scores: Mapping[str, Any]) -> None:
    card = Path(__file__).with_name("everyday_card.md").read_text("utf-8")
    filled = card.format(
        summary=SUMMARY,
        mean=100 * mean_macro_f1(scores),
        scores="\n".join(describe_score(*item) for item in scores.items()),
        sources="\n".join(map(describe_source, sources)),
        steps=pretraining.STEPS,
        command=COMMAND,
    )
    path.write_text(filled, "utf-8")


def write_records(folder: Path, sources: Sequence[LabelledData], scores: Mapping[str, Any]) -> None:
    config = {
        "format": run_format.FORMAT,
        "command": "train",
        "repeat": COMMAND,
        "data": {"name": ", ".join(SOURCES), "source": None, "options": {}, "fingerprint": ""},
        "signal": pretraining.SIGNAL.to_dict(),
        "versions": versions(),
        "model": {"name": EVERYDAY, "spec": EVERYDAY, "options": {}, "recipe": asdict(RECIPE)},
        "source_classes": [source.windows.signal.class_names for source in sources],
        "summary": SUMMARY,
        "carry": "Carry the phone in a pocket, any way up, or hold it in your hand.",
    }
    metrics = {
        "format": run_format.FORMAT,
        "description": "Tested on datasets that it never trained on.",
        "verdict": f"Its macro F1 over {', '.join(SCORED)} is {mean_macro_f1(scores):.1%}.",
        "models": {},
        "unseen": scores,
    }
    write_json(folder / run_format.CONFIG, config)
    write_json(folder / run_format.METRICS, metrics)


def train_network(datasets: Sequence[Windows]) -> keras.Model:
    """The network with all that a saved model carries."""
    model = pretraining.build_network()
    CACHE.mkdir(exist_ok=True)
    pretraining.train_encoder(model, datasets, pretraining.STEPS, CACHE / f"{EVERYDAY}.npz")
    x, y = pretraining.draw_labelled(pretraining.split_into_streams(datasets), 20_000)
    pretraining.fit_classifier(model, x, y)
    # Scripted activities last minutes, so their durations would mislead the smoothing.
    set_metadata(model, {"profile": make_profile(x, pretraining.SIGNAL, 180)})
    seen = (Lineage.of(part) for windows in datasets for part in split_accelerometers(windows))
    set_lineage(model, functools.reduce(operator.or_, seen))
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--archive", action="append", default=[], metavar="DATASET=PATH")
    archives = dict(one.split("=", 1) for one in parser.parse_args().archive)
    length = pretraining.SOURCE_WINDOW
    options = {"rate": pretraining.ENCODER_RATE, "window": length, "step": length}
    sources = [
        load_windows(name, archive=archives.get(name.partition("/")[0]), **options)
        for name in SOURCES
    ]
    model = train_network([source.windows for source in sources])
    with whole_folder(preset_folder(EVERYDAY)) as folder:
        save_keras(model, folder / run_format.KERAS_MODEL)
        synthetic, tflite = make_synthetic_windows(128), folder / run_format.TFLITE_MODEL
        synthetic.save(folder / CALIBRATION)
        harzoo.export_tflite(model, tflite, windows=synthetic, quantize="float16", recipe=RECIPE)
        scores = score_without_examples(harzoo.TFLiteModel(tflite))
        write_records(folder, sources, scores)
        write_card(folder / "README.md", sources, scores)
    print(f"Macro F1 {mean_macro_f1(scores):.1%}, after {time.process_time():.0f} s of CPU time.")


if __name__ == "__main__":
    main()
