import numpy as np
import pytest

from harzoo.deploy import TFLiteModel, conversion, export_tflite
from harzoo.errors import HarzooError


@pytest.fixture(scope="module")
def exported(fitted, tmp_path_factory):
    return export_tflite(fitted, tmp_path_factory.mktemp("lite") / "model.tflite").path


def test_takes_lists_doubles_and_no_windows(exported, mixed_units):
    lite, x = TFLiteModel(exported), mixed_units.x[:2]
    assert np.array_equal(lite.predict(x.tolist()), lite.predict(x))
    assert lite.predict(x[:0]).shape == (0, 3)


def test_refuses_wrong_shapes_and_missing_values(exported, mixed_units):
    lite, x = TFLiteModel(exported), mixed_units.x[:2].copy()
    with pytest.raises(HarzooError, match=r"\(n, 16, 5\). Received: \(16, 5\)"):
        lite.predict(x[0])
    x[1, 3, 2] = np.nan
    with pytest.raises(HarzooError, match="Window 1 has NaN"):
        lite.predict(x)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda content: b"", "not a .tflite model"),
        (lambda content: content[: len(content) // 2], "damaged"),
        (lambda content: content.replace(b'"harzoo_format":1', b'"harzoo_format":2'), "Upgrade"),
        (lambda content: content.replace(b'"harzoo_format":1', b'"harzoo_format"?1'), "damaged"),
    ],
)
def test_names_what_is_wrong_with_a_file(exported, change, message, tmp_path):
    (tmp_path / "bad.tflite").write_bytes(change(exported.read_bytes()))
    with pytest.raises(HarzooError, match=message):
        TFLiteModel(tmp_path / "bad.tflite")


def test_a_later_harzoo_still_reads_this_format(exported, monkeypatch):
    monkeypatch.setattr("harzoo.inference.interpreter.METADATA_FORMAT", 2)
    assert TFLiteModel(exported).metadata["harzoo_format"] == 1


def test_a_missing_file_and_a_model_from_elsewhere(fitted, tmp_path):
    path = tmp_path / "other.tflite"
    with pytest.raises(HarzooError, match="Cannot read"):
        TFLiteModel(path)
    path.write_bytes(conversion.convert(conversion.whole_model(fitted, None)).content)
    with pytest.raises(HarzooError, match="channels and classes"):
        TFLiteModel(path)
