"""`harzoo list`: what can be named on the command line."""

from harzoo.applications.presets import list_presets
from harzoo.applications.registry import list_models, model_entry
from harzoo.evaluation.baselines import BASELINES
from harzoo.io.datasets import dataset_rows
from harzoo.workflows.run import open_run


def catalogue() -> dict[str, dict[str, str]]:
    """Describes all that can be given by name, as `harzoo list` does.

    Returns:
        Under `"models"`, `"baselines"`, `"presets"` and `"datasets"`, a sentence for each name.

    >>> list(catalogue()["presets"])
    ['everyday', 'pocket_locomotion', 'watch_shoulder']
    """
    return {
        "models": {name: model_entry(name).summary for name in list_models()},
        "baselines": dict(BASELINES),
        "presets": {name: open_run(name).config["summary"] for name in list_presets()},
        "datasets": {row["name"]: row["summary"] for row in dataset_rows()},
    }
