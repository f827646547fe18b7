import numpy as np
import pytest

import harzoo
from harzoo.applications.recipe import epoch_count, steps_per_epoch
from harzoo.training.fit import Fitter
from harzoo.training.spec import ModelSpec
from tests.synthetic import waves

WINDOWS = waves(2, 1)


@pytest.mark.parametrize(
    ("settings", "steps"),
    [("", 30_000), ("max_steps=0", 2_343_840), ("epochs=2", 312_500), ("max_steps=600", 600)],
)
def test_steps_are_capped_unless_the_epochs_are_given(settings, steps):
    recipe = ModelSpec.parse(f"compact_har:{settings}").recipe
    assert steps_per_epoch(recipe, 10**7) * epoch_count(recipe, 10**7) == steps


@pytest.mark.parametrize("windows", [1, 500, 513, 1269, 128_000])
def test_an_epoch_below_the_cap_holds_every_window(windows):
    recipe = ModelSpec.parse("compact_har").recipe
    assert windows <= steps_per_epoch(recipe, windows) * 64 < windows + 8 * 64


@pytest.mark.slow
@pytest.mark.parametrize("settings", ["patience=0", "patience=9"])
def test_a_killed_training_goes_on_to_the_same_weights(settings, tmp_path, monkeypatch):
    monkeypatch.setattr("harzoo.training.backup.EVERY_SECONDS", 0)
    spec = ModelSpec.parse(f"mlp:epochs=4,batch_size=16,jit_compile=false,{settings}")

    fitter = Fitter()

    def train(folder, dies_after=None, seed=0):
        def on_epoch(epoch, *_):
            seen.append(epoch)
            if epoch == dies_after:
                raise KeyboardInterrupt

        seen, fitter._checkpoints = [], folder
        fitted = fitter.fit(spec, WINDOWS, seed=seed, validation=WINDOWS[::3], on_epoch=on_epoch)
        return fitted.history, fitted.model.get_weights(), seen

    history, weights, _ = train(None)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, dies_after=3)
    assert train(tmp_path, seed=1)[2] == [1, 2, 3, 4]
    for expected in ([3, 4], []):
        again, resumed, epochs = train(tmp_path)
        assert (again, epochs) == (history, expected)
        assert all(map(np.array_equal, resumed, weights))
    for file in tmp_path.glob("*/*.h5*"):
        file.write_bytes(file.read_bytes()[:999])
    assert train(tmp_path)[0] == history


@pytest.mark.slow
def test_train_says_what_it_bounded_and_resumes_after_a_failure(tmp_path, monkeypatch):
    monkeypatch.setattr("harzoo.training.backup.EVERY_SECONDS", 0)
    model = "mlp:epochs=2,max_steps=4,batch_size=8,jit_compile=false"
    options = {"model": model, "forest_windows": 20, "unknown": False, "out": tmp_path / "run"}
    with monkeypatch.context() as patch, pytest.raises(TypeError):
        patch.setattr("harzoo.workflows.saving.save_run", None)
        harzoo.train(WINDOWS, **options)
    monkeypatch.setattr("harzoo.training.fit._Record.on_epoch_end", None)
    page = (harzoo.train(WINDOWS, **options).path / "report.html").read_text(encoding="utf-8")
    assert "draws 16 of the 27" in page and "forest learns from 20 of the 27" in page
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
