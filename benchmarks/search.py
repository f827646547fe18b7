"""Searches beside the defaults and the papers' configurations: `python -m benchmarks.search`.

Finished trials and runs are kept in `.cache/search`, so the command can be stopped and run again.
"""

import numpy as np

import harzoo
from benchmarks.common import CACHE, report, row
from benchmarks.suites import USC_HAD, WATCH, WISDM, archive_of

# A search trains up to 33 times, which for AttnSense would take hours at its full length.
MODELS = ("self_attention_convlstm", "attnsense:epochs=1,min_steps=1500")
TRIALS = 20
METHOD = (
    f"Accuracy of `harzoo tune --trials {TRIALS}` on each dataset's own test people, with one "
    "seed. In brackets are the defaults, and `recipe=paper`."
)


def score_on_test_people(make_run, out, task, **options):
    """The network's accuracy in percent. A run that is already there is not made again."""
    if not (out / "config.json").exists():
        options |= task.options | archive_of(task.name)
        make_run(task.name, out=out, unknown=False, verbose=True, **options)
    scores = harzoo.open_run(out).metrics["models"]
    return next(100 * scores[name]["accuracy"] for name in scores if name != "forest")


def measure_searches(model):
    name = model.partition(":")[0]
    over_defaults, over_paper = [], []
    for task in (WATCH, USC_HAD, WISDM):
        runs = CACHE / "search" / f"{name}-{task.name}"
        paper, defaults = (
            score_on_test_people(harzoo.train, runs / kind, task, model=spec)
            for kind, spec in (("paper", f"{name}:recipe=paper"), ("defaults", model))
        )
        # On several workers, the trials would depend on which finishes first.
        options = {"models": model, "trials": TRIALS, "workers": 1}
        tuned = score_on_test_people(harzoo.tune, runs / "tuned", task, **options)
        yield row(f"`{model}`: `{task.name}`", round(tuned, 1), f"({defaults:.1f}, {paper:.1f})")
        over_defaults.append(round(tuned - defaults, 1))
        over_paper.append(tuned - paper)
    yield row(f"`{model}`: Least gain over the defaults", min(over_defaults), "", at_least=-1)
    gain = round(np.mean(over_paper), 1)
    yield row(f"`{model}`: Mean gain over the paper's", gain, "", at_least=3)


if __name__ == "__main__":
    report("search", METHOD, [each for model in MODELS for each in measure_searches(model)])
