// One recording, from its countdown to its stop. Meanwhile the page shows nothing else to touch.

import { localTime } from "./csv.js";
import { byId, explain, ignoreSecondTap } from "./dom.js";
import { listen, place, sensorRate, stopListening } from "./motion.js";
import { cannotStore, minutes } from "./recordings.js";
import { isGap } from "./resampler.js";
import { allowSound, sound } from "./sound.js";
import { PAGE } from "./store.js";

/**
 * @import { Sample } from "./motion.js"
 * @import { Recording, Store } from "./store.js"
 */

// The most that a crash of the browser can lose.
const PIECE_SECONDS = 0.5;
const CONFIRM_MS = 4000;
// A shorter silence before the stop is only the page catching up.
const SILENT_END_SECONDS = 10;
const LEAST_RATE = 25;
const LEAVING = ["beforeunload", "pagehide", "visibilitychange"];
const NO_GYROSCOPE =
  "This phone gives no gyroscope readings, so its recordings hold acceleration alone.";
const TOO_SLOW =
  `The sensors give under ${LEAST_RATE} readings a second, too few for quick movement. ` +
  "Turn off battery saving, or try another browser.";

/** Resolves after two taps in different places, which a pocket seldom manages. */
function stopAsked() {
  const stop = byId("stop", HTMLButtonElement);
  const really = byId("really", HTMLButtonElement);
  let timer = 0;
  really.hidden = true;
  stop.onclick = () => {
    really.hidden = false;
    clearTimeout(timer);
    timer = setTimeout(() => (really.hidden = true), CONFIRM_MS);
  };
  return new Promise((resolve) => {
    really.onclick = (event) => {
      ignoreSecondTap(event);
      resolve(clearTimeout(timer));
    };
  });
}

/**
 * @param {Store} store
 * @param {{subject: string, label: string, countdown: number}} choices
 */
export async function take(store, choices) {
  const clock = byId("clock", HTMLElement);
  /** @type {Recording & {missing: number, gaps: number}} */
  const recording = {
    ...choices,
    trial: localTime(new Date()),
    page: PAGE,
    state: "running",
    seconds: 0,
    missing: 0,
    gaps: 0,
    saved: false,
  };
  /** @type {Sample[]} */
  let piece = [];
  let [hasBegun, origin, last, timer] = [false, NaN, 0, 0];
  let [lastHeardAt, hasFailed] = [NaN, false];
  /** @type {(error: unknown) => void} */
  let onFailure = cannotStore;

  function writePiece() {
    if (piece.length) store.append(recording, piece).catch(onFailure);
    piece = [];
  }

  /** @param {number} seconds */
  function noteGap(seconds) {
    recording.missing += seconds;
    recording.gaps += 1;
    if (recording.missing < 1) return;
    explain(
      "recording",
      `The sensors stopped for ${minutes(recording.missing)}, which was not recorded. Keep the ` +
        "screen on and this page in front, and turn off battery saving.",
    );
  }

  /** @param {Sample} sample */
  function onSample([time, ...values]) {
    if (!hasBegun) return;
    if (Number.isNaN(origin)) origin = time;
    const sample = [time - origin, ...values];
    const step = sample[0] - last;
    last = sample[0];
    lastHeardAt = Date.now();
    if (isGap(step, 1 / sensorRate() || 0)) noteGap(step);
    else recording.seconds += step;
    explain("gyroscope", Number.isFinite(sample[place("gyroscope")]) ? "" : NO_GYROSCOPE);
    explain("recording-rate", sensorRate() < LEAST_RATE ? TOO_SLOW : "");
    piece.push(sample);
    if (last - piece[0][0] >= PIECE_SECONDS) writePiece();
    clock.textContent = minutes(recording.seconds);
  }

  /** @param {number} left */
  function countDown(left) {
    hasBegun = !left;
    clock.textContent = left ? `Starts in ${left}` : minutes(0);
    sound(left ? "tick" : "start");
    if (left) timer = setTimeout(countDown, 1000, left - 1);
  }

  async function record() {
    // The screen changes only now, so that it never claims a recording that has not begun.
    byId("taking", HTMLElement).textContent = choices.label;
    document.body.classList.add("recording");
    for (const leaving of LEAVING) addEventListener(leaving, writePiece, { capture: true });
    countDown(choices.countdown);
    await new Promise((resolve) => {
      stopAsked().then(resolve);
      onFailure = (error) => {
        hasFailed = true;
        cannotStore(error);
        sound("alarm");
        resolve(error);
      };
    });
    clearTimeout(timer);
    stopListening(onSample);
    for (const leaving of LEAVING) removeEventListener(leaving, writePiece, { capture: true });
    writePiece();
    if (hasBegun && Number.isNaN(origin)) {
      explain("recording", "Nothing was recorded: the sensors gave no reading.");
    }
    const silence = (Date.now() - lastHeardAt) / 1000;
    const silentEnd = silence > SILENT_END_SECONDS ? silence : 0;
    // Taking the phone out lasts about as long as putting it away. A brief take is kept whole.
    const trim = recording.seconds > 2 * choices.countdown ? choices.countdown : 0;
    return store.update(recording.trial, () => ({ state: "stopped", trim, silentEnd }));
  }

  allowSound();
  if (!(await listen(onSample, () => sound("alarm")))) return;
  // Otherwise a browser that is short of space may clear the database.
  navigator.storage?.persist?.();
  explain("storage");
  explain("recording");
  let isListed = false;
  try {
    // The lock ends with this tab, which tells the others that the recording has too.
    isListed = await navigator.locks.request(recording.trial, record);
  } finally {
    stopListening(onSample);
    document.body.classList.remove("recording");
  }
  const newest = byId("recordings", HTMLElement).firstElementChild;
  if (isListed && !hasFailed) newest?.scrollIntoView({ block: "center" });
}
