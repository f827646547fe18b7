import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harzoo
from tests.phone import ANDROID, INSECURE_HOST, IPHONE

pytestmark = pytest.mark.slow

# Users' text, which must come back as it was typed.
PEOPLE = {"Ana, 2nd": ANDROID, "李": IPHONE, "NA": ANDROID}
ACTIVITIES = ('</script><img src=x onerror="alert(1)">', "=歩く")
ON_ITS_SIDE = {"width": 750, "height": 340}
SAVE_NEW = re.compile("new recording")

SPY_ON_SOUND = """
window.tones = [];
OscillatorNode.prototype.start = function () { tones.push(this.frequency.value); };
OscillatorNode.prototype.stop = () => {};
const resume = AudioContext.prototype.resume;
AudioContext.prototype.resume = function () { return resume.call((window.audio = this)); };
"""
HAS_SOUND = "() => audio.state === 'running'"
SPY_ON_WAKE_LOCK = """
window.locks = [];
navigator.wakeLock.request = async () => {
  locks.push({released: false, async release() { this.released = true; }});
  return locks.at(-1);
};
"""


@pytest.fixture(scope="module")
def recorder(tmp_path_factory):
    return harzoo.record(tmp_path_factory.mktemp("record") / "site", activities=ACTIVITIES).parent


def motion(activity, seed, length=900):
    """Synthetic, near 60 Hz. The side that faces up tells the activities apart, so signs matter."""
    rng = np.random.default_rng(seed)
    seconds = 3 + np.cumsum(rng.uniform(0.014, 0.0194, length))
    wave = np.sin(2 * np.pi * (2 * seconds[:, None] + rng.random(6))) + rng.normal(
        0, 0.2, (length, 6)
    )
    return seconds, wave * [2, 2, 2, 60, 60, 60] + [0, 0, 9.8 * (-1) ** activity, 0, 0, 0]


def steady(seconds, start=0):
    """At 50 Hz. Each sample holds its own time."""
    times = start + np.arange(50 * seconds + 1) / 50
    return times, np.tile(times[:, None], 6)


def test_record_train_calibrate_and_recognise(recorder, litert, open_on_phone, tmp_path):
    for seed, (person, agent) in enumerate([*PEOPLE.items(), ("Newcomer", IPHONE)]):
        phone = open_on_phone(recorder, agent=agent)
        for index, activity in enumerate(ACTIVITIES):
            phone.start_recording(person, activity)
            phone.dispatch(*motion(index, seed, 2400))
            phone.stop_recording()
        phone.wait_for("Save 2 new recordings")
        phone.save(to=tmp_path / ("logs" if person in PEOPLE else "new"))

    windows = harzoo.load_data(tmp_path / "logs").windows
    assert set(windows.subject) == set(PEOPLE)
    assert set(windows.signal.class_names) == set(ACTIVITIES)
    described = [(channel.unit, channel.signs) for channel in windows.signal.channels[::3]]
    assert (windows.signal.rate, described) == (60, [("m/s^2", "android"), ("deg/s", "")])

    run = harzoo.train(tmp_path / "logs", model="mlp", epochs=30, out=tmp_path / "run")
    run = harzoo.calibrate(run.path, tmp_path / "new", epochs=1, out=tmp_path / "calibrated")
    page = harzoo.export(run.path, web=tmp_path / "site", litert=litert, unknown=False).page
    phone = open_on_phone(page.parent, agent=IPHONE)
    phone.start()
    for index, activity in enumerate(ACTIVITIES):
        seconds, samples = motion(index, 9)
        phone.dispatch(100 * index + seconds, samples)
        phone.page.wait_for_function("label => seen.at(-1)?.label === label", arg=activity)
    assert phone.page.locator("#choices button").all_inner_texts() == list(run.signal.class_names)
    assert phone.page.locator("img").count() == 0


def test_real_events_are_saved_in_the_stated_units(recorder, open_on_phone, tmp_path):
    phone = open_on_phone(recorder)
    phone.fit_sensors()
    phone.start_recording("Ana", ACTIVITIES[1])
    phone.replay(np.tile([1, -2, 9.5, 10, -20, 30], (50, 1)), 50)
    phone.page.wait_for_function("() => clock.textContent >= '0:02'")
    phone.stop_recording()
    last = pd.read_csv(phone.save(to=tmp_path)).iloc[-1]
    assert (last["subject"], last["label"], last["signs"]) == ("Ana", "'=歩く", "android")
    assert abs(pd.Timestamp(last["trial"]) - pd.Timestamp.now("UTC")) < pd.Timedelta("10min")
    np.testing.assert_allclose(last.iloc[5:-1].astype(float), [1, -2, 9.5, 10, -20, 30], atol=0.11)


def test_a_reload_loses_nothing_and_only_delete_removes(recorder, open_on_phone, tmp_path):
    phone = open_on_phone(recorder)
    phone.start_recording("Ana", "walk")
    seconds, samples = motion(0, 0, 200)
    phone.dispatch(seconds, samples)
    phone.page.reload()
    phone.wait_for("The recording of walk ended early")
    phone.wait_for("0:03 · unsaved")
    assert phone.rows(1)[0].endswith("interrupted")
    assert phone.page.get_by_label("Your name").input_value() == "Ana"
    table = pd.read_csv(phone.save(to=tmp_path))
    np.testing.assert_allclose(table["time (s)"], seconds - seconds[0], atol=1e-4)
    np.testing.assert_allclose(table.iloc[:, 5:-1], samples, atol=1e-4)

    phone.tap("Yes, it is")
    phone.wait_for("0:03 · saved")
    phone.tap("Delete")  # Playwright declines the question.
    phone.page.reload()
    assert pd.read_csv(phone.save("Save", to=tmp_path)).equals(table)
    phone.page.on("dialog", lambda dialog: dialog.accept())
    phone.tap("Delete")
    phone.page.locator("#recordings li").wait_for(state="detached")


def test_the_screen_is_kept_on_while_the_sensors_are(recorder, open_on_phone):
    phone = open_on_phone(recorder, script=SPY_ON_WAKE_LOCK)
    phone.start_recording("Ana", "walk")
    phone.page.wait_for_function("() => locks.length === 1")
    phone.page.evaluate(
        "() => { locks[0].release(); document.dispatchEvent(new Event('visibilitychange')); }"
    )
    phone.page.wait_for_function("() => locks.length === 2 && !locks[1].released")
    phone.stop_recording()
    phone.page.wait_for_function("() => locks[1].released")


def test_a_phone_without_a_gyroscope_records_acceleration(recorder, open_on_phone, tmp_path):
    phone = open_on_phone(recorder)
    phone.start_recording("Ana", "walk")
    seconds, samples = motion(0, 0, 100)
    phone.dispatch(seconds, samples[:, :3])
    phone.wait_for("acceleration alone")
    phone.stop_recording()
    assert pd.read_csv(phone.save(to=tmp_path)).columns[-2] == "acc_z (m/s^2)"


@pytest.mark.parametrize(
    ("agent", "advice"), [(IPHONE, "choose Allow"), (ANDROID, "settings")], ids=["safari", "chrome"]
)
def test_explains_a_refused_permission(recorder, open_on_phone, agent, advice):
    phone = open_on_phone(recorder, agent=agent, permission="denied")
    phone.context.grant_permissions([])  # Chromium then denies every other one.
    phone.page.get_by_label("Your name").fill("Ana")
    phone.tap(ACTIVITIES[1])
    phone.page.set_viewport_size(ON_ITS_SIDE)
    for _ in range(2):
        phone.tap("Start recording")
        phone.wait_for(re.compile(f"was refused.*{advice}"))
        phone.page.wait_for_function(
            "() => document.querySelector('#sensors-problem').getBoundingClientRect().top > -1"
        )


def test_explains_an_insecure_address(recorder, open_on_phone):
    phone = open_on_phone(recorder, host=INSECURE_HOST)
    phone.wait_for("only to secure pages")
    assert phone.page.locator("#record").is_disabled()


def test_explains_a_computer_without_sensors(recorder, open_on_phone):
    phone = open_on_phone(recorder)
    phone.start_recording("Ana", "walk")
    phone.wait_for("No motion sensor answers")


def test_the_first_page_s_database_opens_whole(recorder, open_on_phone, tmp_path):
    stored = Path(__file__).parents[1] / "stored" / "page1"
    phone = open_on_phone(recorder)
    phone.restore(json.loads((stored / "database.json").read_text()))
    saved = [phone.save_one(label, tmp_path / str(n)) for n, label in enumerate(["walk", "=run"])]
    table = pd.concat(map(pd.read_csv, saved), ignore_index=True)
    assert table.drop(columns="edits").equals(pd.read_csv(stored / "recordings.csv"))


def test_a_download_counts_as_saved_only_once_it_has_arrived(recorder, open_on_phone, tmp_path):
    phone, questions = open_on_phone(recorder), []
    phone.page.on("dialog", lambda dialog: (questions.append(dialog.message), dialog.dismiss()))
    phone.record("Ana", "walk", *steady(2))
    phone.devtools.send("Page.setDownloadBehavior", {"behavior": "deny"})
    phone.tap(SAVE_NEW)
    phone.wait_for("download not confirmed")
    phone.tap("Delete")
    phone.tap("No")
    phone.wait_for("· unsaved")
    phone.tap("Delete")
    phone.tap("Save 1 new recording")
    phone.tap("Yes, it is")
    phone.wait_for("Save all again")
    phone.tap("Delete")
    assert [each.removeprefix("Delete walk by Ana?") for each in questions] == [
        " It may not have been saved.",
        " It has not been saved.",
        "",
    ]


def test_tabs_cannot_harm_each_other_s_recordings(recorder, open_on_phone, tmp_path):
    first = open_on_phone(recorder)
    second = open_on_phone(recorder, beside=first)
    # Like a tab that the browser has frozen, this one hears of no change.
    deaf = "Object.defineProperty(BroadcastChannel.prototype, 'onmessage', {set() {}});"
    first.start_recording("Ana", "walk")
    first.dispatch(*steady(2))
    second.wait_for("recording in another tab")
    assert second.page.locator("#recordings button, #save:visible").count() == 0
    first.dispatch(*steady(2, start=2.02))
    first.stop_recording()
    second.wait_for("0:04 · unsaved")
    assert "ended early" not in second.page.locator("#problems").inner_text()

    stale = open_on_phone(recorder, beside=first, script=deaf)
    stale.rows(1)
    second.page.on("dialog", lambda dialog: dialog.accept())
    second.tap("Delete")
    first.rows(0)
    stale.tap("Save")
    stale.wait_for("nothing left of that")
    stale.page.reload()
    stale.page.locator("#record:enabled").wait_for()
    assert stale.page.locator("#recordings li").count() == 0


def test_two_pages_on_one_host_keep_their_own_recordings(recorder, open_on_phone):
    phone = open_on_phone(recorder)
    phone.record("Ana", "walk", *steady(1))
    other = open_on_phone(harzoo.record(recorder.with_name("other")).parent, beside=phone)
    other.record("Bo", "row", *steady(1))
    assert other.rows(1)[0].startswith("row") and phone.rows(1)[0].startswith("walk")


def test_the_page_records_from_the_moment_that_it_says_so(recorder, open_on_phone):
    slow_locks = """const request = navigator.locks.request.bind(navigator.locks);
    navigator.locks.request = async (...given) => {
      await new Promise((resolve) => setTimeout(resolve, 1000));
      return request(...given);
    };"""
    phone = open_on_phone(recorder, script=slow_locks)
    phone.record("Ana", "walk", *steady(2))
    assert phone.rows(1) == ["walk\nAna · 0:02 · unsaved"]


def test_a_pause_of_the_sensors_is_loud_and_is_not_counted(recorder, open_on_phone):
    phone = open_on_phone(recorder, script=SPY_ON_SOUND)
    phone.start_recording("Ana", "walk")
    phone.page.wait_for_function(HAS_SOUND)
    phone.dispatch(*steady(5))
    phone.wait_for("The sensors have stopped")
    assert phone.page.evaluate("tones.at(-1)") == 330
    phone.dispatch(*steady(2, start=125))
    phone.wait_for("The sensors stopped for 2:00")
    assert phone.page.locator("#clock").inner_text() == "0:07"
    phone.stop_recording()
    assert phone.rows(1) == ["walk\nAna · 0:07 · unsaved\nsensors stopped for 2:00"]


def test_brief_pauses_are_counted_as_the_reader_counts_them(recorder, open_on_phone, tmp_path):
    seconds, samples = motion(0, 0, 3600)
    heard = (seconds - seconds[0]) % 2 < 1.65
    phone = open_on_phone(recorder)
    phone.record("Ana", "walk", seconds[heard], samples[heard])
    (row,) = phone.rows(1)
    with pytest.warns(UserWarning, match="gaps"):
        pieces = list(harzoo.read(phone.save(to=tmp_path)))
    recorded = sum(len(piece.signal) - 1 for piece in pieces) / pieces[0].rate
    assert int(re.search(r"Ana · 0:(\d\d)", row)[1]) == pytest.approx(recorded, abs=1)
    assert f"stopped {len(pieces) - 1} times" in row and "too broken up" in row


@pytest.mark.parametrize("after", [3, 0], ids=["they return", "they stay silent"])
def test_a_gap_just_before_the_stop_is_listed(recorder, open_on_phone, after):
    phone = open_on_phone(recorder)
    phone.page.clock.install()
    phone.page.clock.pause_at("2100-01-01")
    phone.start_recording("Ana", "walk", countdown="5 s")
    phone.page.clock.run_for(5000)
    phone.dispatch(*steady(30))
    phone.page.clock.run_for(270_000)
    if after:
        phone.dispatch(*steady(after, start=300))
    phone.stop_recording()
    phone.wait_for("last 5 s left out")
    assert phone.rows(1)[0].endswith("sensors stopped for 4:30")


@pytest.mark.parametrize("size", [(750, 340), (320, 480)], ids=["on its side", "small"])
def test_stopping_and_the_new_take_stay_in_view(recorder, open_on_phone, size):
    phone = open_on_phone(recorder)
    phone.page.set_viewport_size({"width": size[0], "height": size[1]})
    phone.start_recording("Ana", "walking up the stairs with a heavy bag in the left hand")
    seconds, samples = steady(2)
    phone.dispatch(seconds, samples[:, :3])
    phone.wait_for("acceleration alone")
    phone.page.evaluate("document.getElementById('stop').click()")
    assert phone.is_in_view("#stop") and phone.is_in_view("#really")
    phone.stop_recording()
    phone.wait_for("0:02 · unsaved")
    assert phone.is_in_view("#recordings li")


def test_a_closed_database_asks_for_a_reload(recorder, open_on_phone):
    spy = """const begin = IDBDatabase.prototype.transaction;
    IDBDatabase.prototype.transaction = function (...given) {
      window.database = this;
      return begin.apply(this, given);
    };"""
    phone = open_on_phone(recorder, script=spy)
    phone.start_recording("Ana", "walk")
    phone.page.evaluate("database.close()")
    phone.dispatch(*steady(1))
    phone.wait_for("has closed its database. Reload the page.")
    assert "space" not in phone.page.inner_text("#problems")


def test_a_missing_script_and_a_page_opened_as_a_file_have_their_own_remedies(
    open_on_phone, tmp_path
):
    index = harzoo.record(tmp_path / "site")
    index.with_name("take.js").unlink()
    page = open_on_phone(index.parent).page
    assert "upload the whole folder" in page.text_content("#not-started")
    page.goto(index.as_uri())
    assert "as a file. Put its folder on an HTTPS host" in page.text_content("#not-started")


def test_double_taps_stray_touches_and_enter_do_nothing_more(recorder, open_on_phone):
    phone, downloads = open_on_phone(recorder), []
    phone.page.on("download", lambda download: downloads.append(download))
    running = phone.page.locator("#running")
    phone.page.get_by_label("Time to put the phone away").select_option("0")
    for field in ("Activity", "Your name"):
        phone.page.get_by_label(field, exact=True).fill("walk")
    for field in ("Your name", "Activity"):
        phone.page.get_by_label(field, exact=True).press("Enter")
    assert running.is_hidden()

    phone.double_tap("Start recording")
    running.wait_for()
    phone.dispatch(*steady(1))
    phone.double_tap("Stop recording")
    assert phone.page.locator("button:visible").count() == 2 and running.is_visible()
    # With the recorder's own button under the finger that stops it.
    phone.page.evaluate("record.style.cssText = 'position: fixed; inset: 0; z-index: 1'")
    phone.double_tap("Yes, stop")
    phone.wait_for("0:01 · unsaved")
    phone.page.evaluate("record.style.cssText = ''")
    phone.double_tap(SAVE_NEW)
    phone.tap("Yes, it is")
    phone.wait_for("0:01 · saved")
    assert running.is_hidden() and len(downloads) == 1


def test_pocketing_gets_no_label_and_mistakes_can_be_corrected(recorder, open_on_phone, tmp_path):
    phone = open_on_phone(recorder, script=SPY_ON_SOUND)
    phone.page.clock.install()
    phone.page.clock.pause_at("2100-01-01")
    phone.start_recording("Anna", "wlak", countdown="5 s")
    phone.dispatch(*steady(5))
    phone.page.wait_for_function(HAS_SOUND)
    phone.page.clock.run_for(5000)
    assert phone.page.evaluate("tones.slice(-3)") == [660, 660, 1320]
    phone.dispatch(*steady(20, start=5.02))
    phone.stop_recording()
    phone.wait_for("0:15 · unsaved · last 5 s left out")
    table = pd.read_csv(phone.save(to=tmp_path))
    assert list(table["acc_x (m/s^2)"].iloc[[0, -1]]) == pytest.approx([5.02, 20.02], abs=0.021)
    phone.tap("Yes, it is")

    phone.tap("Edit")
    for field, value in (("Recorded by", "Ana"), ("Label", "walk"), ("Seconds to leave", "0")):
        phone.page.get_by_label(field).fill(value)
    phone.tap("Apply")
    phone.wait_for("0:20 · unsaved")
    table = pd.read_csv(phone.save(to=tmp_path))
    assert (len(table), *table["subject"].unique(), *table["label"].unique()) == (
        1001,
        "Ana",
        "walk",
    )


def test_the_later_save_of_a_take_wins_whatever_its_name(recorder, open_on_phone, tmp_path):
    phone = open_on_phone(recorder)
    phone.record("Ana", "walk", *motion(0, 0))
    phone.record("Ana", "walk", *motion(1, 1))
    phone.wait_for("Save 2 new recordings")
    phone.save(to=tmp_path).rename(tmp_path / "second.csv")
    phone.tap("Edit")
    phone.page.get_by_label("Label").fill("run")
    phone.tap("Apply")
    phone.wait_for("· unsaved")
    phone.save(to=tmp_path).rename(tmp_path / "first.csv")

    both, latest = (harzoo.load_data(path) for path in (tmp_path, tmp_path / "first.csv"))
    assert both.windows.signal.class_names == ("run", "walk") and not both.warnings
    for label in (0, 1):
        ours, expected = (data.windows.x[data.windows.y == label] for data in (both, latest))
        np.testing.assert_array_equal(ours, expected)


def test_it_opens_offline_and_takes_a_new_page_when_there_is_one(open_on_phone, tmp_path):
    folder = harzoo.record(tmp_path / "site", carry="In a <sock>.").parent
    phone = open_on_phone(folder)
    phone.record("Ana", "walk", *steady(2))
    for activities in ((), ["swim"]):
        harzoo.record(folder, activities=activities, overwrite=True)
        if activities:
            phone.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
            phone.wait_for("There is a newer page")
            phone.page.reload()
        phone.wait_for("Works offline")
        phone.devtools.send("Network.clearBrowserCache")
        (tmp_path / "offline").touch()
        phone.page.reload()
        assert len(pd.read_csv(phone.save(to=tmp_path / "saved"))) == 101
        assert phone.page.locator("#choices button").all_inner_texts() == [*activities, "walk"]
        assert phone.page.locator("#carry").inner_text() == "In a <sock>."
        (tmp_path / "offline").unlink()


def test_the_file_outlasts_a_download_prompt(recorder, open_on_phone, tmp_path):
    """Safari reads the file only once the user has agreed, which here takes a minute."""
    prompt = "HTMLAnchorElement.prototype.click = function () { window.asked = this; };"
    phone = open_on_phone(recorder, agent=IPHONE, script=prompt)
    phone.page.clock.install()
    phone.record("Ana", "walk", *steady(2))
    phone.tap(SAVE_NEW)
    phone.wait_for("download not confirmed")
    phone.page.clock.run_for(60_000)
    with phone.page.expect_download() as download:
        phone.page.evaluate("HTMLElement.prototype.click.call(asked)")
    assert len(pd.read_csv(download.value.path())) == 101


def test_a_full_disk_stops_the_recording_and_keeps_it_within_reach(
    recorder, open_on_phone, tmp_path
):
    phone = open_on_phone(recorder)
    phone.start_recording("Ana", "walk")
    phone.dispatch(*steady(2))
    phone.page.wait_for_function("() => recordings.children.length")
    phone.page.evaluate("IDBObjectStore.prototype.put = () => { throw new Error('Full'); }; 0")
    phone.dispatch(*steady(2, start=2.02))
    phone.wait_for("cannot store recordings: Full")
    assert len(pd.read_csv(phone.save(to=tmp_path))) >= 75
    phone.page.on("dialog", lambda dialog: dialog.accept())
    phone.tap("Delete")
    phone.rows(0)
