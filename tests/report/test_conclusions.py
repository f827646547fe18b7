"""What a run's report says, on answers that are written out here."""

import html
from dataclasses import replace

import numpy as np
import pytest

from harzoo.data.splits import Fold
from harzoo.data.windows import LabelledData, Windows
from harzoo.evaluation.evidence import paired_lead
from harzoo.evaluation.metrics import FoldResult, score_models, scores
from harzoo.report.conclusions import certainty, next_step, verdict
from harzoo.report.names import hide_paths, label_models, shorten_all
from harzoo.report.page import Table, hide_folders
from harzoo.report.run import write_run_report
from harzoo.report.run_figures import event_figure
from harzoo.report.summary import summarise_run

EVEN, SKEWED = np.arange(100) % 2, (np.arange(100) < 4).astype(int)
SAVED = {"fitted_on": "", "parameters": 1, "tflite_bytes": 1, "latency_ms": 1, "max_difference": 0}


class Scored:
    """A run in which each person has these labels. `errors` has each model's wrong windows."""

    def __init__(self, labels, people, by="subject", more=(), **errors):
        y, who = np.tile(labels, people), np.repeat(np.arange(people), len(labels))
        windows = Windows.from_arrays(np.zeros((len(y), 2, 1)), y, subject=[f"p{n}" for n in who])
        windows = replace(windows, signal=replace(windows.signal, class_names=("rest", "fall")))
        rows = np.arange(len(y))
        self.data, self.folds = LabelledData("data", windows), [Fold("test", who[:0], rows, by)]
        self.results = {
            name: [FoldResult(np.eye(2)[y ^ np.isin(rows, wrong)])]
            for name, wrong in errors.items()
        }
        self.metrics = score_models(windows, self.folds, self.results)
        self.metrics |= {"held_out": "them", "description": "", "warnings": [], **dict(more)}
        self.config = {
            "command": "train",
            "repeat": "harzoo train watch",
            "data": {"source": "watch"},
            "versions": {},
            "model": {"recipe": {"epochs": 2}},
        }

    @property
    def verdict(self):
        return verdict(self.metrics, self.config)

    def conclude(self):
        self.metrics |= {"verdict": self.verdict, "certainty": certainty(self.metrics)}

    def page(self, folder):
        self.conclude()
        path = folder / "report.html"
        write_run_report(path, self.config, self.metrics, self.data, self.folds, self.results)
        return html.unescape(path.read_text(encoding="utf-8").partition("</head>")[2])

    def tables(self, folder):
        self.conclude()
        return [b for b in summarise_run(self.config, self.metrics, folder) if isinstance(b, Table)]


def trained(labels=EVEN, **errors):
    return Scored(labels, 8, more={"saved_model": SAVED}, **errors)


@pytest.mark.parametrize(
    ("people", "net", "forest", "expected"),
    [
        (8, range(0, 800, 50), range(0, 800, 5), "net beats the random forest on them: 98.0% acc"),
        (8, range(0, 800, 5), range(0, 800, 50), "The random forest beats net on them: 98.0% acc"),
        (8, [], [7], "net has 100.0% accuracy on them and the random forest 99.9%: the diff"),
        (8, [], range(90), "net has 100.0% accuracy on them and the random forest 88.8%: the diff"),
        (5, [], range(0, 500, 100), "net has 100.0% accuracy on them and the random forest 99.0%"),
        (2, range(0, 200, 5), [], "The random forest has 100.0% accuracy on them and net 80.0%."),
        (8, [3], [5], "net ties with"),
    ],
    ids=["win", "loss", "one window", "one person", "one window each", "two people", "tie"],
)
def test_a_win_needs_evidence(people, net, forest, expected):
    assert Scored(EVEN, people, net=net, forest=forest).verdict.startswith(expected)


def test_blocks_of_time_stand_in_for_people():
    assert "beats" in Scored(EVEN, 4, "time", net=[], forest=range(0, 400, 5)).verdict
    assert "beats" not in Scored(EVEN, 4, "time", net=[], forest=range(30)).verdict


@pytest.mark.parametrize("measure", ["accuracy", "macro_f1"])
def test_equal_models_seldom_get_a_winner(measure):
    rng, groups, wins = np.random.default_rng(0), np.repeat(np.arange(6), 60), 0
    for _ in range(300):
        y = (rng.random(360) < 0.2).astype(int)
        answers = tuple(y ^ (rng.random(360) < rng.beta(2, 10, 6)[groups]) for _ in range(2))
        low, high = paired_lead(y, answers, groups, measure)["interval"]
        wins += low > 0 or high < 0
    assert wins <= 0.05 * 300
    ours, theirs = (scores(y, each)[measure] for each in answers)
    assert (low + high) / 2 == pytest.approx(ours - theirs)


def test_skewed_data_goes_by_macro_f1_throughout(tmp_path):
    run = Scored(SKEWED, 8, net=np.flatnonzero(np.tile(SKEWED, 8)), forest=range(9, 800, 20))
    run.metrics["models"]["net"]["silent_devices_macro_f1"] = {"thigh": 0.4}
    assert run.verdict == (
        "The random forest beats net on them: 79.4% macro F1 against 49.0%. "
        "By accuracy, net leads: 96.0% against 95.0%."
    )
    ranked, recalls, dropout = run.tables(tmp_path)
    assert (ranked.header[1], ranked.header[-1]) == ("Macro F1", "Accuracy")
    assert ranked.rows[1][:2] + ranked.rows[1][3:] == ("net", "49.0%", "49.0% to 49.0%", "96.0%")
    assert recalls.rows == [["fall (32 windows)", "100.0%", "0.0%"]]
    assert dropout.rows == [["(none)", "49.0%"], ["thigh", "40.0%"]]
    page = run.page(tmp_path)
    assert "always answering rest has 96.0% accuracy and 49.0% macro F1" in page
    assert "The macro F1 on each person" in page and "p3</td><td>79.4%</td><td>49.0%" in page


@pytest.mark.parametrize("people", [2, 5])
def test_few_people_get_no_interval(people, tmp_path):
    run = Scored(EVEN, people, net=range(30), forest=range(50))
    (table,) = run.tables(tmp_path)
    assert ("95% interval" in table.header) == (people == 5)
    assert ("95% interval" in certainty(run.metrics)) == (people == 5)


def test_a_failed_training_says_so_and_does_not_doubt_the_labels(tmp_path):
    page = trained(net=range(450), forest=range(0, 800, 20)).page(tmp_path)
    opening = page.partition("<section>")[0]
    assert 'class="verdict failed">The training failed: net has 43.8% accuracy' in opening
    assert "guessing would get 50.0%" in opening and "Do not use this run's <code>model" in opening
    assert "it had only 2 epochs" in opening
    assert "Labels to check" not in page and "harzoo export" not in page


@pytest.mark.parametrize(
    ("net", "forest", "advice"),
    [
        ([], [], "`harzoo predict RUN FILE` labels a new recording, and `harzoo export RUN"),
        (range(200), [], "`model.tflite` is much weaker than the forest"),
        (range(400), range(390), "the fault is likely in the data"),
    ],
)
def test_the_next_step_follows_from_the_scores(net, forest, advice):
    run = trained(net=net, forest=forest)
    assert advice in next_step(run.metrics, run.config)


@pytest.mark.parametrize(
    ("facts", "wrong", "advice"),
    [
        ({"takes": {"rest": 2, "fall": 1}}, [], "record a second take of fall,"),
        ({"takes": {"rest": 2, "fall": 2}}, range(1, 200, 2), "another take of fall, and train"),
        ({"takes": {"rest": 2, "fall": 2}}, [], "try it on your phone, with `harzoo export RUN"),
        ({"unlearnt_people": ["Bo"]}, [], "nothing from Bo, held out for the score"),
    ],
)
def test_a_few_people_are_told_what_their_model_lacks(facts, wrong, advice):
    run = Scored(EVEN, 8, more={"saved_model": SAVED | facts}, net=wrong, forest=[])
    assert advice in next_step(run.metrics, run.config)


def test_a_test_of_one_class_is_no_failure():
    assert "failed" not in trained(np.zeros(100, int), net=[1, 2], forest=[]).verdict


def test_a_calibration_that_does_harm_advises_the_earlier_model():
    run = trained(net=range(40), before=range(8), forest=[])
    run.config["calibration"] = {}
    assert run.verdict.startswith("Calibration took the model from 99.0% to 95.0% accuracy.")
    assert "keep the earlier model" in next_step(run.metrics, run.config)


def test_an_evaluation_ranks_its_models_and_checks_labels_by_the_best(tmp_path):
    run = Scored(EVEN, 8, mlp=range(0, 800, 4), forest=range(0, 800, 20), svm=[700])
    assert run.verdict == (
        "Ranked by accuracy on them: svm (99.9%), forest (95.0%), mlp (75.0%). svm beats the "
        "random forest. The random forest beats mlp."
    )
    assert [row[0] for row in run.tables(tmp_path)[0].rows] == ["svm", "forest", "mlp"]
    checked = run.page(tmp_path).partition("Labels to check")[2].partition("</section>")[0]
    assert "errors that svm" in checked and checked.count("<td>p7</td>") == 1


@pytest.mark.parametrize(
    ("beats", "opening"), [(True, "The search beat the"), (False, "The search kept the defaults")]
)
def test_a_search_opens_with_what_it_found(beats, opening):
    run = trained(net=[], forest=[])
    run.config["search"] = {"trials": 9, "default_trial": 1, "folds": 4, "beats_defaults": beats}
    run.config["search"] |= {"best_score": 0.91, "default_score": 0.9}
    assert run.verdict.startswith(opening) and "91.0% macro F1 against 90.0%" in run.verdict


def alarms(found, a_day):
    return {
        "events": 20,
        "found": found,
        "recall": found / 20,
        "hours": 24,
        "false_alarms": a_day,
        "false_alarms_per_day": a_day,
        "alarm_share": 0.01,
        "threshold": 0.1,
        "curve": {"threshold": [0.9, 0.5], "recall": [0.5, 1], "false_alarms_per_day": [9, 2000]},
    }


def test_an_event_s_run_opens_with_the_event():
    events = {"fall": {"forest": alarms(20, 1856), "net": alarms(19, 780)}}
    more = {"events": events, "event_aim": {"recall": 0.95}}
    assert Scored(SKEWED, 8, more=more, forest=[], net=range(99)).verdict == (
        "net finds 19 of 20 fall events on them, with 780 false alarms a day. The random forest "
        "finds 20, with 1,856 false alarms a day."
    )
    events["fall"]["forest"] |= {"false_alarms_per_day": 9, "alarm_share": 0.7}
    assert Scored(SKEWED, 8, more=more, forest=[], net=range(99)).verdict.startswith("net finds")
    line, dot = event_figure({"net": events["fall"]["net"] | {"recall": 1}}).axes[0].lines
    assert dot.get_xydata().tolist() == line.get_xydata()[-1:].tolist() == [[780, 100]]


@pytest.mark.parametrize(
    ("found", "opening"), [(10, "net finds 10 of 20"), (0, "The training failed. net finds 0")]
)
def test_an_event_s_run_says_when_it_falls_short(found, opening):
    events = {"fall": {"net": alarms(found, 5), "forest": alarms(20, 9)}}
    aim = {"recall": 0.95, "summary": "a recall of 95%"}
    more = {"events": events, "event_aim": aim, "saved_model": SAVED}
    text = Scored(SKEWED, 8, more=more, net=[], forest=[]).verdict
    assert text.startswith(opening) and "That misses the aim of a recall of 95%." in text


def test_the_page_opens_with_warnings_and_names_no_folder(tmp_path):
    (folder := tmp_path / "my clinic").mkdir()
    (folder / "labels.csv").touch()
    run = trained(net=[], forest=[])
    run.metrics["warnings"] = [f"26 recordings repeat others. See {tmp_path}/notes.txt."]
    run.data, run.config["data"]["source"] = replace(run.data, name=folder.name), str(folder)
    run.config["repeat"] = f"harzoo train '{folder}' --labels '{folder}/labels.csv' --epochs 2"
    page = run.page(tmp_path)
    assert "26 recordings repeat others. See notes.txt." in page.partition("<section>")[0]
    assert "harzoo train DATA --labels LABELS --epochs 2" in page
    assert "clinic" not in page and tmp_path.name not in page
    command = f"harzoo calibrate {tmp_path} '{folder}' --model '{folder}/labels.csv::build'"
    assert hide_paths(command) == "harzoo calibrate RUN DATA --model MODEL::build"
    assert hide_folders(f"m/s^2, /sit/stand, {folder}/a.csv") == "m/s^2, /sit/stand, a.csv"


def test_long_names_stay_short_and_distinct():
    names = [
        f"walking upstairs with the {side} hand on the rail all the way"
        for side in ("left", "right")
    ]
    left, right = shorten_all(names)
    assert "left" in left and "right" in right and max(len(left), len(right)) <= 26
    models = [f"compact_har:blocks=1,jit_compile=false,width={n}" for n in (8, 16)]
    labels = label_models([*models, "mlp:units=8", "/home/ana/models.py::build"]).values()
    assert list(labels) == ["compact_har#1", "compact_har#2", "mlp:units=8", "build"]
