import json
from pathlib import Path

import numpy as np
import pytest

NOTEBOOK = Path(__file__).parents[1] / "examples" / "sweep_to_tflite.ipynb"
QUICK = {
    "MODEL": "compact_har:width=16,blocks=1,jit_compile=false",
    "TRIALS": 2,
    "EPOCHS": 1,
    "FINAL_EPOCHS": 6,
}


@pytest.mark.slow
def test_the_notebook_ends_in_a_phone_model_that_has_learned(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec(compile("".join(cell["source"]), cell["id"], "exec"), names)
        if "parameters" in cell["metadata"].get("tags", ()):
            names |= QUICK
    assert [trial.status for trial in names["tuner"].oracle.trials.values()] == ["COMPLETED"] * 2
    np.testing.assert_allclose(names["in_tflite"], names["in_keras"], atol=1e-4)
    assert np.mean(names["in_tflite"].argmax(1) == names["y"]) > 0.8
