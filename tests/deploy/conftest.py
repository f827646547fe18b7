from types import SimpleNamespace

import keras
import numpy as np
import pytest

import harzoo
from harzoo.applications.assembly import assemble
from harzoo.data.signal import Channel, SignalDescription, xyz
from harzoo.data.windows import Windows
from harzoo.deploy import child
from harzoo.host import quiet
from harzoo.training.detector import set_detector
from harzoo.training.detector_fitting import fit_detector


@pytest.fixture(scope="session")
def mixed_units():
    """Synthetic windows whose class is in a channel a million times smaller than another."""
    channels = (
        *xyz("gyro", "gyroscope", "deg/s"),
        Channel("strain"),
        Channel("pressure", unit="Pa"),
    )
    signal = SignalDescription(channels, 50.0, 16, 8, ("low", 'hi "gh" ??/ */\n', "歩く"))
    rng = np.random.default_rng(0)
    y = np.arange(240) % 3
    x = rng.normal(size=(240, 16, 5))
    x[:, :, 3] = 0.3 * x[:, :, 3] + y[:, None]
    x = (x * [200, 200, 200, 1e-3, 20] + [0, 0, 0, 0, 101_325]).astype(np.float32)
    blank = np.full(240, "")
    return Windows(x, y, blank, blank, np.full(240, -1), signal)


@pytest.fixture(scope="session")
def model_of(mixed_units):
    def build(*layers):
        def backbone(x, _):
            for layer in layers:
                x = layer(x)
            return x

        model = assemble(
            backbone,
            mixed_units.signal.shape,
            3,
            include_top=True,
            weights=None,
            classifier_activation="softmax",
            name="tiny",
            signal=mixed_units.signal,
        )
        model.get_layer("standardize").adapt(mixed_units.x)
        return model

    return build


@pytest.fixture(scope="session")
def fitted(model_of, mixed_units):
    keras.utils.set_random_seed(0)
    model = model_of(keras.layers.Conv1D(8, 3), keras.layers.GlobalAveragePooling1D())
    model.compile(keras.optimizers.Adam(0.05), "sparse_categorical_crossentropy")
    model.fit(mixed_units.x, mixed_units.y, epochs=5, verbose=0)
    return model


@pytest.fixture
def quantizer_in_process(monkeypatch):
    """Saves a TensorFlow import for each quantised export."""

    def run(job, folder, *arguments, **options):
        if job != "quantize":
            return real(job, folder, *arguments, **options)
        with quiet():
            child.quantize(folder, *arguments)
        return SimpleNamespace(returncode=0)

    real = child.run
    monkeypatch.setattr(child, "run", run)


@pytest.fixture(scope="session")
def phone_windows():
    """Synthetic, in g and deg/s with iOS's signs. The class needs both the signs and the units."""
    channels = xyz("gyro", "gyroscope", "deg/s") + xyz("acc", "accelerometer", "g", signs="ios")
    signal = SignalDescription(channels, 50.0, 16, 8, ("face up", "face down", "turning"))
    y = np.arange(240) % 3
    x = np.random.default_rng(0).normal(size=(240, 16, 6)) * [20, 20, 20, 0.2, 0.2, 0.2]
    x[:, :, 5] += np.where(y == 1, 1, -1)[:, None]
    x[:, :, 0] += np.where(y == 2, 90, 0)[:, None]
    blank = np.full(240, "")
    return Windows(x.astype(np.float32), y, blank, blank, np.full(240, -1), signal)


@pytest.fixture(scope="session")
def phone_model(phone_windows):
    """An mlp that can say unknown."""
    keras.utils.set_random_seed(0)
    model = harzoo.create_model("mlp", (16, 6), 3, signal=phone_windows.signal)
    model.get_layer("standardize").adapt(phone_windows.x)
    model.compile(keras.optimizers.Adam(0.03), "sparse_categorical_crossentropy")
    model.fit(phone_windows.x, phone_windows.y, epochs=5, verbose=0)
    set_detector(model, fit_detector(phone_windows))
    return model
