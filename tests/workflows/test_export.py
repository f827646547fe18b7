import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harzoo
from harzoo.deploy import site
from harzoo.errors import HarzooError

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A run on synthetic windows whose class is the level of the first channel."""
    folder = tmp_path_factory.mktemp("clinic")
    y = np.arange(120) % 2
    x = np.random.default_rng(0).normal(size=(120, 16, 3))
    x[:, :, 0] += 3 * y[:, None]
    np.savez(
        folder / "windows.npz", x=x, y=y, subject=np.repeat([f"person_{n}" for n in range(5)], 24)
    )
    model = "compact_har:width=8,blocks=1,jit_compile=false,epochs=15,batch_size=16"
    return harzoo.train(folder / "windows.npz", model=model, out=folder / "run")


@pytest.fixture
def run(trained, tmp_path):
    return shutil.copytree(trained.path, tmp_path / "run")


def test_int8_with_a_c_array(run, cli):
    result = cli("export", run, "--quantize", "int8", "--c-array")
    assert result.returncode == 0, result.stderr
    assert "On 24 held-out windows" in result.stdout
    assert "accuracy 100.0%, +0.0 points" in result.stdout
    assert harzoo.TFLiteModel(run / "model_int8.tflite").metadata["quantize"] == "int8"
    assert "#define MODEL_INT8_ARENA_BYTES" in (run / "model_int8.h").read_text()
    assert "bytes for the network's weights" in " ".join(result.stdout.split())
    for file in run.glob("model_int8.*"):
        assert not any(name in file.read_bytes() for name in (b"clinic", b"person_", b"pytest"))
    assert "pass --overwrite" in cli("export", run, "--quantize", "int8").stderr


def test_without_the_runs_data(trained, run):
    config = run / "config.json"
    config.write_text(config.read_text().replace("windows.npz", "gone.npz"))
    (run / "windows.npz").unlink()
    with pytest.raises(HarzooError, match="int8 is calibrated on real windows"):
        harzoo.export(run, quantize="int8")

    exported = harzoo.export(run)
    assert exported.tflite.accuracy is None
    assert "Accuracy was not measured" in exported.warnings[0]
    profile = harzoo.TFLiteModel(trained.tflite_path).metadata["profile"]
    assert harzoo.TFLiteModel(exported.tflite.path).metadata["profile"] == profile

    given = harzoo.export(run, trained.config["data"]["source"], overwrite=True)
    assert (given.checked_on, given.warnings) == ("windows of DATA", ())


def test_says_when_the_model_has_seen_its_test_windows(run):
    config = run / "config.json"
    config.write_text(config.read_text().replace('"fit_all": false', '"fit_all": true'))
    assert "also trained on" in harzoo.export(run).checked_on


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantize": "int4"}, "float16, dynamic, int8"),
        ({"quantize": "dynamic", "c_array": True}, "Use --quantize int8"),
        ({"out": "model.keras"}, "ends in .tflite"),
        ({"out": "model.tflite", "overwrite": True}, "report describes"),
        ({"rate": 50}, "Pass DATA too"),
        ({"platform": "iphone"}, "android, ios, web"),
        ({"web": "site", "platform": "ios"}, "--for ios cannot be used with --web"),
        ({"litert": "node_modules"}, "Pass --web"),
        ({"web": "site", "litert": "nowhere"}, "npm install"),
    ],
)
def test_bad_input_changes_nothing(run, options, message):
    before = {path: path.read_bytes() for path in run.iterdir()}
    if "out" in options:
        options = {**options, "out": run / options["out"]}
    with pytest.raises(HarzooError, match=message):
        harzoo.export(run, **options)
    assert {path: path.read_bytes() for path in run.iterdir()} == before


DESCRIPTION = {"channels": ["acc"], "units": ["acc=g"], "signs": "ios", "rate": 100}


def test_for_a_platform_with_the_options_that_it_asks_for(run, cli):
    refusal = cli("export", run, "--for", "android")
    assert refusal.returncode == 1
    assert all(name in refusal.stderr for name in ("--channels", "--units", "--signs", "--rate"))

    options = "--channels acc --units acc=g --signs ios --rate 50 --no-unknown"
    result = cli("export", run, "--for", "android", *options.split())
    assert (
        "16 samples at 50 Hz, raw as on android: x, y, z of accelerometer in m/s^2" in result.stdout
    )
    own, android = (harzoo.TFLiteModel(run / n) for n in ("model.tflite", "model_android.tflite"))
    assert f"Needs: LiteRT {android.metadata['min_runtime_version']} or later" in result.stdout
    assert own.has_unknown and not android.has_unknown
    assert own.metadata.keys() == android.metadata.keys()
    x = np.random.default_rng(1).normal(1, 1, (8, 16, 3))
    np.testing.assert_allclose(android.predict(-9.80665 * x), own.predict(x), atol=1e-4)


def test_a_page_replaces_only_an_earlier_page(run, cli, tmp_path):
    folder = tmp_path / "site"
    assert cli("record", folder, "--activities", "walk, run").returncode == 0
    assert '["walk", "run"]' in (folder / "index.html").read_text()
    assert "https:" not in (folder / "index.html").read_text()
    (folder / "CNAME").write_text("mine")
    with pytest.raises(HarzooError, match="pass --overwrite"):
        harzoo.export(run, web=folder, **DESCRIPTION)

    exported = harzoo.export(run, web=folder, overwrite=True, **DESCRIPTION)
    assert "Browsers give about 60" in exported.warnings[0]
    assert harzoo.TFLiteModel(folder / "model.tflite").metadata["platform"] == "web"
    assert (folder / "CNAME").read_text() == "mine"
    for file in folder.iterdir():
        assert not any(name in file.read_bytes() for name in (b"clinic", b"person_", b"pytest"))
    packages = json.loads((Path(__file__).parents[2] / "package.json").read_text())
    tested = packages["devDependencies"]["@litertjs/core"]
    assert f"{site.CDN}@litertjs/core@{tested}/dist/index.js" in exported.page.read_text()

    for taken, message in ((run, "would replace it"), (folder / "CNAME" / "a", "in its way")):
        with pytest.raises(HarzooError, match=message):
            harzoo.record(taken, overwrite=True)


def test_a_data_frame_calibrates_a_model_that_knows_its_units(tmp_path):
    x = np.random.default_rng(0).normal(size=(400, 6)) + np.eye(6)[2]
    names = [f"{c.name} ({c.unit})" for c in harzoo.open_run("watch_shoulder").signal.channels]
    frame = pd.DataFrame(x, columns=names).assign(time=np.arange(400) / 50, label="pendulum")
    options = {"platform": "ios", "signs": "ios", "out": tmp_path / "m.tflite"}
    exported = harzoo.export("watch_shoulder", frame, **options)
    assert exported.checked_on == "windows of DATA"
    assert "from the device 'wrist'" in exported.warnings[0]
    with pytest.raises(HarzooError, match="--units describes the training data, and differs"):
        harzoo.export("watch_shoulder", units=["acc=mg"], **options)


def test_a_model_of_any_length_is_exported_for_one(tmp_path):
    model = harzoo.create_model("compact_har", (None, 3), 2, width=8, blocks=1)
    with pytest.raises(HarzooError, match=r"any length.*--window"):
        harzoo.StreamingPredictor(model)
    exported = harzoo.export(model, window=32, out=tmp_path / "any.tflite")
    x = np.random.default_rng(0).normal(size=(2, 32, 3)).astype(np.float32)
    np.testing.assert_allclose(
        harzoo.TFLiteModel(exported.tflite.path).predict(x), model(x), atol=1e-4
    )
