"""Labels from ELAN and Label Studio. All files are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest

import harzoo
from tests.logs import EPOCH, frame, read, save, stamps, ticks

TIME = ticks()
SPANS = [(1.0, 3.0, "walk"), (4.5, 7.0, "run")]


def spans(found, piece=0):
    labels = found.pieces[piece].labels
    rows = [(np.flatnonzero(labels == n), name) for n, name in enumerate(found.class_names)]
    return sorted((own[0] / 50, (own[-1] + 1) / 50, name) for own, name in rows if len(own))


def rows(template):
    return "".join(
        template.format(a=a, b=b, d=b - a, A=round(a * 1000), B=round(b * 1000), label=label) + "\n"
        for a, b, label in SPANS
    )


ELAN = {
    "two_notations": rows("tier\t\t00:00:0{a}\t{a}\t00:00:0{b}\t{b}\t00:00:0{d}\t{d}\t{label}"),
    "no_duration": '"#file:///a.mp4 -- offset: 0"\n\n' + rows("tier\t7\t{a}\t{b}\t{label}"),
    "milliseconds": rows("tier\tP1\t{A}\t{B}\t{label}\ta.eaf"),
    "saved_again": rows("tier;;{a:g};{b:g};{d:g};{label}").replace(".", ","),
    "a_tier_a_class": rows("{label}\t\t{a}\t{b}\t{d}\t"),
    "other_tiers": rows("Activity\t\t{a}\t{b}\t{label}") + "notes\t\t0.0\t8.0\tindoors\n",
    "header": "Begin Time - msec\tEnd Time - msec\tmoves\n" + rows("{A}\t{B}\t{label}"),
    "audacity": rows("{a:f}\t{b:f}\t{label}"),
    "eaf": "<ANNOTATION_DOCUMENT><TIME_ORDER>"
    + rows('<TIME_SLOT TIME_SLOT_ID="{A}" TIME_VALUE="{A}"/>')
    + rows('<TIME_SLOT TIME_SLOT_ID="{B}" TIME_VALUE="{B}"/>')
    + '</TIME_ORDER><TIER TIER_ID="default">'
    + rows(
        '<ANNOTATION><ALIGNABLE_ANNOTATION TIME_SLOT_REF1="{A}" TIME_SLOT_REF2="{B}">'
        "<ANNOTATION_VALUE>{label}</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>"
    )
    + "</TIER></ANNOTATION_DOCUMENT>",
}


@pytest.mark.parametrize("export", ELAN)
def test_elan(export, tmp_path):
    (labels := tmp_path / "video.txt").write_text(ELAN[export])
    assert spans(read(save(tmp_path / "a.csv", frame()), labels=labels)) == SPANS


def test_elans_files_are_named_like_their_recordings(tmp_path):
    (folder := tmp_path / "labels").mkdir()
    for name, pace, text in (("a", 1, ELAN["eaf"]), ("b", 2, "tier\t\t0.0\t2.0\tsit\n")):
        save(tmp_path / f"{name}.csv", frame(pace=pace))
        (folder / f"{name}.txt").write_text(text)
    found = read(tmp_path, labels=folder)
    assert [spans(found, piece) for piece in (0, 1)] == [SPANS, [(0, 2, "sit")]]


def test_tiers_that_overlap_are_refused(tmp_path):
    (labels := tmp_path / "a.txt").write_text(ELAN["other_tiers"].replace("Activity", "legs"))
    with pytest.raises(harzoo.HarzooError, match="tiers legs, notes overlap"):
        read(save(tmp_path / "a.csv", frame()), labels=labels)


CLOCKS = {
    "seconds": lambda time: 100 + np.asarray(time),
    "milliseconds": lambda time: np.rint(1000 * np.asarray(time)) + 5000,
    "epoch": lambda time: np.rint(1000 * (EPOCH + np.asarray(time))),
    "dates": lambda time: np.array(stamps(time)),
}


@pytest.mark.parametrize(
    ("clock", "export"), [*((one, "full") for one in CLOCKS), ("seconds", "min"), ("epoch", "csv")]
)
def test_label_studios_times_are_values_of_the_clock(clock, export, tmp_path):
    for name, pace in (("a", 1), ("b", 2)):
        save(tmp_path / f"{name}.csv", frame(pace=pace).assign(time=CLOCKS[clock](TIME)))
    regions = [
        dict(zip(("start", "end"), CLOCKS[clock]([a, b]).tolist(), strict=True))
        | {"timeserieslabels": [label]}
        for a, b, label in [*SPANS, (7.5, 7.5, "tap")]
    ]
    data, labels = {"csv": "/data/upload/1/0a1b2c3d-b.csv"}, tmp_path / "project.json"
    annotations = [
        {"result": [{"value": region} for region in regions]},
        {"result": [{"value": regions[0]}], "was_cancelled": True},
    ]
    if export == "csv":
        labels = save(tmp_path / "p.csv", pd.DataFrame([data | {"label": json.dumps(regions)}]))
    else:
        full = {"data": data, "annotations": annotations}
        labels.write_text(json.dumps([full if export == "full" else data | {"label": regions}]))
    found = read(tmp_path, labels=labels)
    assert [spans(found, piece) for piece in (0, 1)] == [[], SPANS]


@pytest.mark.parametrize("text", ['[{"annotations": 3}]', "[1, 2]", '{"a": [', "[]"])
def test_other_json_is_refused(text, tmp_path):
    (labels := tmp_path / "labels.json").write_text(text)
    with pytest.raises(harzoo.HarzooError, match="Cannot use --labels"):
        read(save(tmp_path / "a.csv", frame()), labels=labels)


def test_a_label_that_looks_like_a_comment_is_not_skipped(tmp_path):
    path, labels = save(tmp_path / "a.csv", frame(TIME)), tmp_path / "labels.txt"
    labels.write_text("# Gym, Monday, noon\nlabel,start,end\nwalk,1,3\nrun,4.5,7\n")
    assert spans(read(path, labels=labels)) == SPANS
    labels.write_text("label,start,end\nwalk,1,3\n#2,4.5,7\n")
    with pytest.raises(harzoo.HarzooError, match="row 3 starts with '#2'"):
        read(path, labels=labels)
