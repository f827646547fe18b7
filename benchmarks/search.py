"""Searches beside the defaults and the papers' configurations: `python -m benchmarks.search`.

Finished trials and runs are kept in `.cache/search`, so the command can be stopped and run again.
"""

import argparse

import numpy as np

import harzoo
from benchmarks.common import CACHE, report, row
from benchmarks.suites import USC_HAD, WATCH, WISDM, archive_of

MODELS = ("self_attention_convlstm",)
# A search trains up to 33 times. In full, that would take many hours on a CPU.
SHORT = "epochs=1,min_steps=600"


def score_on_test_people(make_run, out, task, **options):
    """The network's accuracy in percent. A run that is already there is not made again."""
    if not (out / "config.json").exists():
        options |= task.options | archive_of(task.name)
        make_run(task.name, out=out, unknown=False, verbose=True, **options)
    scores = harzoo.open_run(out).metrics["models"]
    return next(100 * scores[name]["accuracy"] for name in scores if name != "forest")


def measure_searches(model, **search_options):
    over_defaults, over_paper, short = [], [], f"{model}:{SHORT}"
    for task in (WATCH, USC_HAD, WISDM):
        runs = CACHE / "search" / f"{model}-{task.name}"
        paper, defaults = (
            score_on_test_people(harzoo.train, runs / name, task, model=spec)
            for name, spec in (("paper", f"{model}:recipe=paper"), ("defaults", short))
        )
        out = runs / f"tuned-{search_options['trials']}"
        tuned = score_on_test_people(harzoo.tune, out, task, models=short, **search_options)
        more = f"%; the defaults {defaults:.1f}, the paper's configuration {paper:.1f}"
        yield row(f"`{model}` on `{task.name}`", round(tuned, 1), more)
        over_defaults.append(round(tuned - defaults, 1))
        over_paper.append(tuned - paper)
    yield row("Least gain over the defaults", min(over_defaults), "points", at_least=-1)
    yield row("Mean gain over the paper's", round(np.mean(over_paper), 1), "points", at_least=3)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--workers", type=int, default=2)
    options = vars(parser.parse_args())
    rows = [each for model in MODELS for each in measure_searches(model, **options)]
    method = (
        f"Accuracy of `harzoo tune --trials {options['trials']}` on each dataset's own test "
        f"people, with one seed. Trials and defaults are shortened to `{SHORT}`. The paper's "
        "configuration is `recipe=paper`, at its full length."
    )
    report("search", method, rows)


if __name__ == "__main__":
    main()
