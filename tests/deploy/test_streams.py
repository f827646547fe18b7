"""The page's stream and the C header's, held to Python's."""

import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import harzoo
from harzoo.data.signal import SignalDescription, bare_channels
from harzoo.deploy import site
from harzoo.deploy.c_header import stream_source, write_c_header
from harzoo.inference.events import Events
from harzoo.inference.live import LiveSmoother, live_settings
from harzoo.inference.segments import slide_window
from harzoo.inference.smoothing import Durations, Smoothing

RUN = Path(__file__).parents[1] / "stored" / "detector1" / "run"
# The "model" answers with a window's first sample: four probabilities, and unknown.
SIGNAL = SignalDescription(bare_channels(5), 10, 4, 2, tuple("abcd"))
HUGE = 1e20  # In place of this, it answers NaN.
DURATIONS = Durations(np.array([40.0, 5, 20, 9]), np.eye(4, k=1) * 5, np.array([9, 1, 4, 2]))
PLAIN = [Smoothing(4, 2, 1), Smoothing(4, 2, 5, unknown=True), Smoothing(4, 3, 5, DURATIONS)]
PLAIN += [Smoothing(4, 2, 5, DURATIONS, unknown=True)]
SMOOTHINGS = [
    replace(smoothing, events=events)
    for smoothing in PLAIN
    for events in (None, Events({1: 0.6, 3: 0.45}, 4), Events({0: 0.7}, 12))
]

C_MAIN = """
#include <stdio.h>
static int invoke(void *context, const float *window, float *probabilities, float *unknown) {
  FILE *answers = (FILE *)context;
  const harzoo_settings *c = &SETTINGS;
  if (!answers) {
    *unknown = window[4] > 1 ? NAN : window[4];
    for (int k = 0; k < 4; k++) probabilities[k] = window[k] > 1 ? NAN : window[k];
    return 0;
  }
  /* The file has each window that the model was given, and its answer. */
  for (int i = 0; i < c->window * c->channels; i++) {
    float expected;
    if (!fread(&expected, 4, 1, answers) || expected != window[i]) return 7;
  }
  return !(fread(probabilities, 4, (size_t)c->classes, answers) && fread(unknown, 4, 1, answers));
}
static int pushed;
static void report(void *context, const harzoo_prediction *p) {
  (void)context;
  printf("%d %lu %d %d %f %f\\n", pushed, p->window, p->label, p->alarm, (double)p->confidence,
         (double)p->probabilities[0]);
}
static int run(harzoo_stream *stream, FILE *samples) {
  float sample[16] = {NAN};
  if (harzoo_push(stream, sample) != HARZOO_NOT_FINITE) return 1;
  for (pushed = 0; fread(sample, 4, (size_t)stream->settings->channels, samples); pushed++)
    if (harzoo_push(stream, sample)) return 1;
  harzoo_flush(stream);
  return 0;
}
"""


@pytest.fixture(scope="module")
def samples():
    """Stretches of one class, with noise and spells of unknown."""
    rng = np.random.default_rng(0)
    lasting = np.repeat(rng.integers(5, size=60), rng.integers(2, 30, 60))
    odds = rng.gamma(0.4 + 2 * np.eye(5)[lasting])
    shares = odds[:, :4] / odds[:, :4].sum(1, keepdims=True)
    rows = np.c_[shares, odds[:, 4] / (odds[:, 4] + 1)].astype(np.float32)
    rows[[60, 300, 306], :4] = rows[[60, 120], 4] = HUGE
    return rows


def expected(smoothing, samples):
    """For each window: the sample that brought it, its number, and what is said of it."""
    smoother, rows = LiveSmoother(smoothing), []
    samples = np.where(samples > 1, np.nan, samples)
    for start in range(0, len(samples) - 3, smoothing.step):
        rows += [(start + 3, decision) for decision in smoother.push(samples[start])]
    rows += [(len(samples), decision) for decision in smoother.flush()]
    return [
        (at, number, d.label, d.alarm, d.confidence, d.probabilities[0])
        for number, (at, d) in enumerate(rows)
    ]


def compiled_output(folder, source, compiler="gcc", standard="c99"):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    (folder / "main.c").write_text(source)
    strict = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion", "-Wdouble-promotion"]
    subprocess.run([compiler, f"-std={standard}", *strict, "main.c", "-lm"], cwd=folder, check=True)
    done = subprocess.run(["./a.out"], cwd=folder, check=True, capture_output=True, text=True)
    return np.loadtxt(done.stdout.splitlines())


@pytest.mark.parametrize(("compiler", "standard"), [("gcc", "c99"), ("g++", "c++11")])
def test_c_decides_as_python_does_and_at_the_same_sample(samples, tmp_path, compiler, standard):
    samples.tofile(tmp_path / "samples")
    parts = [stream_source(f"m{n}", SIGNAL, 4, own) for n, own in enumerate(SMOOTHINGS)]
    calls = "".join(
        f"{{ static struct {{ m{n}_stream own; float fence; }} s; rewind(file);"
        f"if (run(m{n}_stream_init(&s.own, invoke, report, 0), file) || s.fence != 0) return 1; }}"
        for n in range(len(parts))
    )
    main = f'int main(void) {{ FILE *file = fopen("samples", "rb"); {calls} return 0; }}\n'
    source = "\n".join([*parts, "#define SETTINGS m0_settings", C_MAIN, main])
    wanted = np.concatenate([expected(own, samples) for own in SMOOTHINGS])
    assert np.isfinite(wanted).all()
    assert wanted[:, 3].sum() > 100 and set(wanted[:, 2]) == {0, 1, 2, 3, 4}
    actual = compiled_output(tmp_path, source, compiler, standard)
    np.testing.assert_allclose(actual, wanted, atol=1e-5)


@pytest.mark.skipif(not shutil.which("node"), reason="needs Node.js")
def test_the_page_decides_as_python_does_and_at_the_same_sample(samples, tmp_path):
    shutil.copy(Path(site.__file__).with_name("page") / "predictor.js", tmp_path / "predictor.mjs")
    given = [SIGNAL.to_dict(), samples.tolist(), [live_settings(own) for own in SMOOTHINGS]]
    (tmp_path / "main.mjs").write_text(
        f"""import {{ StreamingPredictor }} from "./predictor.mjs";
        const [signal, samples, smoothings] = {json.dumps(given)};
        const run = async ([first]) => {{
          const answers = first.map((value) => (value > 1 ? NaN : value));
          return {{ probabilities: answers.slice(0, 4), unknown: answers[4] }};
        }};
        for (const smoothing of smoothings) {{
          const predictor = new StreamingPredictor({{ signal, run }}, smoothing);
          for (const [at, sample] of samples.entries())
          for (const p of await predictor.push(sample))
            console.log(at, p.start * 10 / smoothing.step, "abcdunknown".indexOf(p.label), +p.alarm,
              p.confidence, p.probabilities[0]);
        }}"""
    )
    done = subprocess.run(["node", "main.mjs"], cwd=tmp_path, check=True, capture_output=True)
    wanted = np.concatenate([expected(own, samples) for own in SMOOTHINGS])
    actual = np.loadtxt(done.stdout.decode().splitlines())
    np.testing.assert_allclose(actual, wanted[wanted[:, 0] < len(samples)], atol=1e-5)


def test_a_files_header_labels_its_signal_as_streaming_predictor_does(tmp_path):
    model, stream = harzoo.TFLiteModel(RUN / "model.tflite"), harzoo.StreamingPredictor(RUN)
    signal = np.concatenate(np.load(RUN.parent / "answers.npz")["x"]).astype(np.float32)
    signal.tofile(tmp_path / "samples")
    x = slide_window(signal, model.signal.window, model.signal.step)
    np.column_stack([x.reshape(len(x), -1), *model.answer(x)]).tofile(tmp_path / "answers")
    write_c_header(model.path, tmp_path / "gym.h")
    main = """int main(void) {
      static gym_stream own;
      return run(gym_stream_init(&own, invoke, report, fopen("answers", "rb")),
                 fopen("samples", "rb"));
    }
    """
    source = '#include "gym.h"\n#define SETTINGS gym_settings' + C_MAIN + main
    actual, wanted = (
        compiled_output(tmp_path, source, "gcc", "c11"),
        stream.push(signal) + stream.flush(),
    )
    names = [*model.signal.class_names, "unknown"]
    assert [names[int(label)] for label in actual[:, 2]] == [p.label for p in wanted]
    assert stream.lag == 4 and len({p.label for p in wanted}) > 1
    np.testing.assert_allclose(actual[:, 4], [p.confidence for p in wanted], atol=1e-5)


@pytest.mark.parametrize(("smooth", "lag", "decodes"), [(None, 4, True), (3, 1, False)])
def test_the_page_decodes_unless_it_is_told_to_average(tmp_path, smooth, lag, decodes):
    index = site.write_app(tmp_path, RUN / "model.tflite", litert={}, smooth=smooth).read_text(
        "utf-8"
    )
    settings = json.loads(re.search(r'id="settings"[^>]*>(.*?)</script>', index, re.DOTALL)[1])
    own = settings["live"]["smooth"]
    assert (own["lag"], bool(own["transitions"])) == (lag, decodes)
