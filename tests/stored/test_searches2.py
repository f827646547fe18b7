"""A search of format 2 that was stopped after its leaders had been compared."""

from pathlib import Path

import pytest

import harzoo

WAVES = Path(__file__).with_name("format1") / "waves.npz"


def test_the_stored_scores_decide_without_any_training(enter, monkeypatch):
    enter("searches2")
    monkeypatch.setattr("harzoo.evaluation.workers._Process", lambda *_: pytest.fail("trained"))
    monkeypatch.setattr("harzoo.workflows.tune.train_and_save", lambda *_, config, **__: config)
    options = {"models": "mlp:epochs=2,jit_compile=false", "trials": 3, "algorithm": "random"}
    search = harzoo.tune(WAVES, out="tuned", **options)["search"]
    assert (search["best_trial"], search["leading_trial"], search["folds"]) == (1, 3, 3)
    assert search["default_score"] == pytest.approx(0.2753, abs=1e-4)
