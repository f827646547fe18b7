import re
import shutil

import numpy as np
import pandas as pd
import pytest

import harzoo
from harzoo.data.recording import low_pass
from harzoo.deploy import site
from tests.phone import ANDROID, INSECURE_HOST, IPAD, IPHONE

pytestmark = pytest.mark.slow

RATE = 50
# The smartwatch data is in g with iOS's signs, and in rad/s.
TO_WEB = np.repeat([-9.80665, 180 / np.pi], 3)
WATCH_THE_SCREEN = """
window.screens = [];
addEventListener("activity", () => {
  const top = record.getBoundingClientRect().top - live.getBoundingClientRect().top;
  if (activity.matches(".answer")) screens.push([activity.textContent, classes.textContent, top]);
});
"""


@pytest.fixture(scope="module")
def run(litert, tmp_path_factory):
    model = "compact_har:width=16,blocks=1,jit_compile=false,auto_rotation=false"
    return harzoo.train("watch", model=model, epochs=3, out=tmp_path_factory.mktemp("run") / "gym")


@pytest.fixture(scope="module")
def app(run, litert):
    return harzoo.export(run.path, web=run.path.parent / "site", litert=litert).page.parent


@pytest.fixture(scope="module")
def recording(run):
    """Three exercises of a person that the model has not seen, about 10 s of each."""
    _, test = run.split_windows()
    own = test.take(np.flatnonzero(test.subject == test.subject[0]))
    pieces = [own.x[own.y == label][2:10:2] for label in range(7)]
    # Those that this briefly trained model is surest of: jitter would decide a near tie.
    model = harzoo.TFLiteModel(run.tflite_path)
    sureness = [model.predict(x)[:, label].min() for label, x in enumerate(pieces)]
    return np.concatenate([pieces[label].reshape(-1, 6) for label in np.argsort(sureness)[-3:]])


def streamed(model, samples):
    return harzoo.StreamingPredictor(model).push(samples)


def test_a_replayed_recording_gets_the_labels_of_predict(
    run, app, recording, open_on_phone, tmp_path
):
    names = [f"{channel.name} ({channel.unit})" for channel in run.signal.channels]
    table = pd.DataFrame(recording, columns=names).assign(time=np.arange(len(recording)) / RATE)
    table.to_csv(tmp_path / "person.csv", index=False)
    phone = open_on_phone(app, script="held = true;")
    phone.fit_sensors()
    phone.start()
    phone.start_recording("Ana", "replay")
    phone.replay(recording * TO_WEB, RATE)
    phone.stop_recording()
    phone.tap("Stop")
    # A label comes two steps after its window's end, and the resampler holds back 8 samples.
    step = run.signal.step / RATE
    shown = {p["at"] - 2 * step - 8 / RATE: p["label"] for p in phone.predictions()}

    def agreement(file, within):
        windows = harzoo.predict(run.path, file).windows
        near = (windows.label[(windows.end - end).abs() < within] for end in shown)
        return np.mean([a in set(b) for a, b in zip(shown.values(), near, strict=True)])

    assert len(shown) >= 8 and len(set(shown.values()) - {"unknown"}) >= 2
    assert agreement(phone.save(to=tmp_path), step / 2) >= 0.85
    # A busy machine delays the replay, so the page's windows fall between the original's.
    assert agreement(tmp_path / "person.csv", step) >= 0.8
    assert {request.method for request in phone.requests} == {"GET"}
    assert all(request.url.startswith((phone.page.url, "blob:")) for request in phone.requests)


@pytest.mark.parametrize("agent", [ANDROID, IPHONE, IPAD], ids=["android", "iphone", "ipad"])
def test_every_browser_answers_as_streaming_predictor(run, app, recording, open_on_phone, agent):
    samples = np.concatenate([recording, 6 * recording[:640]])
    expected = streamed(run.path, samples[:-10])
    phone = open_on_phone(app, agent=agent)
    phone.start()
    phone.dispatch(7 + np.arange(len(samples)) / RATE, samples * TO_WEB)

    actual = phone.predictions(len(expected))
    assert [(p["start"], p["label"]) for p in actual] == [(p.start, p.label) for p in expected]
    confidences = [p["confidence"] for p in actual]
    np.testing.assert_allclose(confidences, [p.confidence for p in expected], atol=1e-4)
    assert expected[-1].label == "unknown"


def test_uneven_events_are_resampled_and_a_gap_starts_afresh(run, app, recording, open_on_phone):
    seconds = np.cumsum(np.random.default_rng(0).uniform(0.008, 0.025, 1500))
    seconds -= seconds[0]
    samples = np.column_stack(
        [np.interp(seconds * RATE, np.arange(len(recording)), axis) for axis in recording.T]
    )
    expected = streamed(run.path, recording[: int(seconds[-1] * RATE) - 8])
    phone = open_on_phone(app)
    phone.start()
    for offset, rounds in ((0, 1), (seconds[-1] + 1, 2)):
        phone.dispatch(offset + seconds, samples * TO_WEB)
        actual = phone.predictions(rounds * len(expected))
    assert [p["start"] for p in actual] == 2 * [p.start for p in expected]
    confidences = [p["confidence"] for p in actual]
    np.testing.assert_allclose(confidences, 2 * [p.confidence for p in expected], atol=0.05)


def test_a_slow_model_gets_what_harzoo_would_filter(app, open_on_phone):
    seconds = np.arange(600) / 60
    values = np.sin(2 * np.pi * 3 * seconds) + np.sin(2 * np.pi * 17 * seconds)
    script = """async rows => {
      const resampler = new (await import("./resampler.js")).Resampler(20);
      return rows.flatMap(([seconds, value]) => resampler.push(seconds, [value])).flat();
    }"""
    actual = open_on_phone(app).page.evaluate(script, np.column_stack([seconds, values]).tolist())
    np.testing.assert_allclose(actual[10:180], low_pass(values, 60, 20)[::3][10:180], atol=0.02)


def test_int8_with_the_library_on_another_host_and_then_offline(
    run, app, recording, serve, open_on_phone, tmp_path, monkeypatch
):
    library = serve(app / "litert")
    monkeypatch.setattr(site, "CDN", library)
    exported = harzoo.export(run.path, web=tmp_path / "site", quantize="int8")
    assert not (tmp_path / "site" / "litert").exists()
    expected = streamed(exported.tflite.path, (recording * TO_WEB)[:-10])
    phone = open_on_phone(exported.page.parent)
    phone.wait_for(re.compile("^Works offline"))
    phone.devtools.send("Network.clearBrowserCache")
    for root in (tmp_path, app):
        (root / "offline").touch()
    phone.page.reload()
    phone.start()
    phone.dispatch(np.arange(len(recording)) / RATE, recording * TO_WEB)
    confidences = [p["confidence"] for p in phone.predictions(len(expected))]
    np.testing.assert_allclose(confidences, [p.confidence for p in expected], atol=0.03)
    assert any(request.url.startswith(library) for request in phone.requests)


def test_explains_a_missing_gyroscope(app, open_on_phone):
    phone = open_on_phone(app)
    phone.fit_sensors(gyroscope=False)
    phone.start()
    phone.wait_for("no gyroscope readings, which the model needs")
    assert phone.page.inner_text("#activity") == "No gyroscope"


def test_it_is_not_ready_without_access_to_the_sensors(app, open_on_phone):
    open_on_phone(app, host=INSECURE_HOST).wait_for("No access to the sensors")
    phone = open_on_phone(app, agent=IPHONE, permission="denied")
    phone.tap("Start")
    phone.wait_for("No access to the sensors")


def test_says_so_when_pauses_keep_the_window_from_filling(app, recording, open_on_phone):
    phone = open_on_phone(app)
    phone.start()
    seconds = np.arange(len(recording)) / RATE
    heard = seconds % 2 < 1.65
    phone.dispatch(seconds[heard], recording[heard] * TO_WEB)
    phone.wait_for("window of 2.6 s never fills")
    phone.dispatch(100 + seconds, recording * TO_WEB)
    phone.predictions(1)
    assert "never fills" not in phone.page.inner_text("#problems")


def test_an_update_that_breaks_off_leaves_the_earlier_page(app, litert, open_on_phone, tmp_path):
    folder = shutil.copytree(app, tmp_path / "site")
    phone = open_on_phone(folder)
    phone.wait_for(re.compile("^Works offline"))
    model = shutil.copy(folder / "model.tflite", tmp_path / "model.tflite")
    site.write_app(folder, model, litert=site.find_litert(litert), carry="Somewhere new.")
    (folder / "model.tflite").write_bytes(model.read_bytes()[:9000])
    phone.page.reload()
    phone.page.get_by_text("Use the earlier model").click()
    phone.wait_for("Ready")

    (tmp_path / "offline").touch()
    phone.devtools.send("Network.clearBrowserCache")
    phone.page.reload()
    phone.wait_for("Ready")
    (tmp_path / "offline").unlink()
    shutil.copy(model, folder)
    phone.page.reload()
    phone.wait_for(re.compile("^Works offline"))
    assert phone.page.inner_text("#carry") == "Somewhere new."


def test_the_page_does_not_name_the_run_or_its_data(run, app):
    assert run.path.name not in (app / "index.html").read_text("utf-8")


def test_the_screen_follows_the_sensors_and_keeps_its_buttons_still(app, recording, open_on_phone):
    phone = open_on_phone(app, script=WATCH_THE_SCREEN)
    phone.start()
    samples = np.concatenate([recording, 6 * recording[:640]])
    phone.dispatch(np.arange(len(samples)) / RATE, samples * TO_WEB)
    phone.page.locator("#activity", has_text="The sensors have stopped").wait_for()
    assert phone.page.locator("#classes li").count() == 0
    screens = phone.page.evaluate("screens")
    assert len({top for _, _, top in screens}) == 1
    assert {"%" in text for label, text, _ in screens if label == "unknown"} == {False}
    assert {"%" in text for label, text, _ in screens if label != "unknown"} == {True}

    phone.dispatch(100 + np.arange(45) / 15, recording[:45] * TO_WEB)
    phone.wait_for("rate is too low")
    phone.dispatch(200 + np.arange(150) / RATE, recording[:150] * TO_WEB)
    assert "too low" not in phone.page.locator("#problems").inner_text()

    phone.record("Ana", "row", 300 + np.arange(50) / RATE, recording[:50])
    phone.rows(1)
    targets = phone.page.locator("button:visible, input:visible, select:visible").all()
    boxes = [target.bounding_box() for target in targets]
    assert min(min(box["width"], box["height"]) for box in boxes) >= 44


def test_each_fault_of_a_file_has_its_own_remedy(app, open_on_phone, tmp_path):
    folder = shutil.copytree(app, tmp_path / "site")
    model, (wasm,) = folder / "model.tflite", folder.rglob("litert_wasm_internal.wasm")
    phone = open_on_phone(folder, script="delete Navigator.prototype.serviceWorker;")
    other = harzoo.open_run("watch_shoulder").tflite_path.read_bytes()
    for file, content, message in (
        (model, None, r"model\.tflite is missing from .* Upload the whole folder"),
        (model, model.read_bytes()[:9000], "cut short, at 9000 of"),
        (model, b"<!doctype html>", "is no model"),
        (model, other, "not the model that this page was written for"),
        (wasm, None, r"internal\.wasm is missing from"),
        (wasm, wasm.read_bytes()[:9000], "its files are damaged"),
        (next(folder.rglob("index.js")), None, r"index\.js is missing"),
    ):
        sound = file.read_bytes()
        file.unlink() if content is None else file.write_bytes(content)
        phone.page.reload()
        phone.wait_for(re.compile(message))
        file.write_bytes(sound)

    (folder / "model.tflite.stall").touch()
    phone.page.clock.install()
    with phone.page.expect_response(re.compile("model.tflite")):
        phone.page.reload()
    phone.page.clock.run_for(16_000)
    phone.wait_for("The download of model.tflite has stalled")
    phone.start_recording("Ana", "pendulum")  # The recorder needs none of them.


def test_an_alarm_stays_on_the_screen(app, recording, open_on_phone, tmp_path):
    index = shutil.copytree(app, tmp_path / "site") / "index.html"
    always = index.read_text("utf-8").replace('"events": []', '"events": [1]')
    index.write_text(always.replace('"thresholds": []', '"thresholds": [0]'), "utf-8")
    phone = open_on_phone(index.parent)
    phone.start()
    phone.dispatch(np.arange(600) / RATE, recording[:600] * TO_WEB)
    phone.page.locator("#activity", has_text="The sensors have stopped").wait_for()
    assert re.fullmatch(r"abduction at \d+:\d\d.*", phone.page.inner_text("#alarm-problem"))
