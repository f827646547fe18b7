import os
import subprocess
import sys

import pytest

import harzoo


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)


def test_help_loads_no_heavy_library():
    done = python("-X", "importtime", "-m", "harzoo_cli", "--help")
    assert "calibrate" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"tensorflow", "keras", "numpy"}


@pytest.mark.slow
def test_default_run_trains_on_the_smartwatch_data_without_noise(tmp_path):
    environment = os.environ | {"KERAS_HOME": str(tmp_path)}
    for name in ("TF_CPP_MIN_LOG_LEVEL", "TF_ENABLE_ONEDNN_OPTS"):
        del environment[name]
    settings = '{"backend": "jax", "floatx": "float16", "image_data_format": "channels_first"}'
    (tmp_path / "keras.json").write_text(settings)
    done = python("-m", "harzoo_cli", "train", "--epochs", "1", cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stderr
    assert [line.split()[0] for line in done.stderr.splitlines()] == [
        "watch:",
        "Training",
        "Forest",
    ]
    run = harzoo.open_run(tmp_path / "runs" / "watch-model")
    assert run.metrics["verdict"] in done.stdout
    assert run.metrics["models"]["forest"]["accuracy"] > 0.8
    assert {weight.dtype for weight in run.load_model().trainable_weights} == {"float32"}
    assert run.metrics["certainty"] in done.stdout
    assert "harzoo evaluate watch --epochs 1 --seed 0" in done.stdout
    page = (run.path / "report.html").read_text(encoding="utf-8")
    assert "`" not in page
    assert "; validation" not in page


def test_list_shows_every_model_preset_and_dataset(cli):
    words = cli("list").stdout.split()
    assert {*harzoo.list_models(), *harzoo.list_presets(), "forest", "pamap2", "watch"} <= set(
        words
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", ["train", "export watch_shoulder --for android --out phone.tflite"]
)
def test_a_missing_tensorflow_is_one_clear_error(tmp_path, command):
    program = """
import sys

class Uninstalled:
    def find_spec(self, name, *_):
        if name == "tensorflow":
            raise ModuleNotFoundError("No module named 'tensorflow'", name=name)

from harzoo_cli.main import main
sys.meta_path.insert(0, Uninstalled())
main()
"""
    done = python("-c", program, *command.split(), cwd=tmp_path)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("Error: This command needs TensorFlow")
    assert "Traceback" not in done.stderr
