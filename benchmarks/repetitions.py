"""Counting the repetitions of real sets, against the number that their wearers were asked to do.

The counter's constants were chosen on people 1 to 5 of the smartwatch, and A, B and E of the
barbell.
"""

from collections import defaultdict

import numpy as np

import harzoo
from benchmarks.common import REAL_DATA, report, row

CHOSEN_ON = set("12345ABE")
REST_SECONDS = 10


def sets():
    """Each set's source, person, pieces between gaps, rate and nominal count."""
    barbell = harzoo.read(REAL_DATA / "loggers/metamotion-barbell", pattern="{subject}-{label}-*")
    for source, recordings in (("smartwatch", harzoo.read("watch")), ("barbell", barbell)):
        for trial in dict.fromkeys(one.trial for one in recordings):
            pieces = [one for one in recordings if one.trial == trial]
            count = 0 if "rest" in trial else 5 if "heavy" in trial else 10
            count = 20 if source == "smartwatch" else count
            yield source, pieces[0].subject, [one.signal for one in pieces], recordings.rate, count


def with_rest(signal, rate):
    rest = round(REST_SECONDS * rate)
    rested = np.pad(signal, ((rest, rest), (0, 0)), "edge")
    rested[:rest, 3:] = rested[-rest:, 3:] = 0
    return rested + np.random.default_rng(0).normal(0, 0.01, rested.shape) * signal.std(0)


WAYS = {
    "as recorded": lambda signal, rate: signal,
    "with rest": with_rest,
    "no gyroscope": lambda signal, rate: signal[:, :3],
}


def main():
    right = defaultdict(list)
    for source, person, pieces, rate, count in sets():
        people = f"{source} †" if person in CHOSEN_ON else f"{source}, other people"
        for way, change in WAYS.items():
            found = sum(harzoo.count_repetitions(change(x, rate), rate=rate).count for x in pieces)
            right[f"{people}: {way}"].append(abs(found - count) <= (count > 0))
    rows = [row(name, round(100 * np.mean(own)), f"% of {len(own)}") for name, own in right.items()]
    method = (
        "Sets of 5 to 20 that are counted to within one, or as 0 if they are a rest. The added "
        f"rest is synthetic: {REST_SECONDS} s still at each end."
    )
    report("repetitions", method, rows)


if __name__ == "__main__":
    main()
