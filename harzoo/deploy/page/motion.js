// The phone's motion sensors, in the web standard's units and signs on every browser.

import { explain } from "./dom.js";
import { keepAwake } from "./screen.js";

/**
 * One reading: seconds, then x, y and z of each of `SENSORS`. What a phone lacks is NaN.
 * @typedef {number[]} Sample
 * @typedef {(sample: Sample) => void} Listener
 */

export const SENSORS = ["accelerometer", "gyroscope", "linear_acceleration"];

// Every browser on iOS hands on Core Motion's acceleration, which points against the standard's.
// An iPad calls itself a Mac, but no Mac has a touch screen.
const IS_IOS =
  /iPhone|iPad|iPod/.test(navigator.userAgent) ||
  (/Macintosh/.test(navigator.userAgent) && navigator.maxTouchPoints > 1);
const SIGN = IS_IOS ? -1 : 1;
const PATIENCE_MS = 5000;
const PAUSE_MS = 2000;
const RATE_SECONDS = 5;

const INSECURE =
  "Browsers give the motion sensors only to secure pages. Open this one from an https:// address.";
const ALLOW = IS_IOS
  ? "Close the browser altogether, open the page again and choose Allow."
  : "Allow motion sensors in the browser's settings for this site, and reload.";
const REFUSED = `Permission to use the motion sensors was refused. ${ALLOW}`;
const SILENT = `No motion sensor answers. Open this page on a phone. If this is one: ${ALLOW}`;
const STOPPED =
  "The sensors have stopped. They run only while the screen is on and this page is in front.";

/** @type {Map<Listener, () => void>} Each with what it does when the sensors stop. */
const listeners = new Map();
/** @type {number[]} */
let times = [];
/** @type {Listener} */
let monitor = () => {};
let silence = 0;

/**
 * Where a sensor's axis is in a sample.
 * @param {string} sensor
 * @param {string} [axis]
 */
export function place(sensor, axis = "x") {
  return 1 + 3 * SENSORS.indexOf(sensor) + "xyz".indexOf(axis);
}

/** @param {DeviceMotionEventAcceleration | null} vector */
function acceleration(vector) {
  return [vector?.x, vector?.y, vector?.z].map((value) => SIGN * (value ?? NaN));
}

/** Readings a second of late, or NaN until there are enough to tell. */
export function sensorRate() {
  const span = times[times.length - 1] - times[0];
  return span >= 1 ? (times.length - 1) / span : NaN;
}

/** @param {string} problem */
function onSilence(problem) {
  explain("sensors", problem);
  for (const tell of listeners.values()) tell();
}

/** @param {DeviceMotionEvent} event */
function onMotion(event) {
  const total = acceleration(event.accelerationIncludingGravity);
  if (!total.every(Number.isFinite)) return;
  clearTimeout(silence);
  silence = setTimeout(onSilence, PAUSE_MS, STOPPED);
  explain("sensors");
  const turn = event.rotationRate;
  const rates = [turn?.alpha, turn?.beta, turn?.gamma].map((value) => value ?? NaN);
  const sample = [event.timeStamp / 1000, ...total, ...rates, ...acceleration(event.acceleration)];
  if (!(Math.abs(sample[0] - times[times.length - 1]) < 1)) times = [];
  times.push(sample[0]);
  while (times[0] < sample[0] - RATE_SECONDS) times.shift();
  for (const listener of [monitor, ...listeners.keys()]) listener(sample);
}

/** Says at once if this address or browser can never give motion. */
export function checkSupport() {
  const problem = !isSecureContext ? INSECURE : "DeviceMotionEvent" in window ? "" : SILENT;
  explain("sensors", problem);
  return !problem;
}

async function isAllowed() {
  /** @type {Function & {requestPermission?: () => Promise<string>}} */
  const api = DeviceMotionEvent;
  if (api.requestPermission) return (await api.requestPermission().catch(String)) === "granted";
  const name = /** @type {PermissionName} */ ("accelerometer");
  const status = await navigator.permissions?.query({ name }).catch(() => undefined);
  return status?.state !== "denied";
}

/**
 * Sends samples to the listener, if that is allowed. Safari asks only during a tap, so call this
 * before awaiting anything else.
 * @param {Listener} listener
 * @param {() => void} onStop Called when the sensors fall silent.
 */
export async function listen(listener, onStop) {
  // Before the question, which may outlast the tap.
  keepAwake(true);
  if (!(await isAllowed())) {
    stopListening(listener);
    // It is shown anew, so that a second tap brings it back into view.
    explain("sensors");
    explain("sensors", REFUSED);
    return false;
  }
  listeners.set(listener, onStop);
  addEventListener("devicemotion", onMotion);
  clearTimeout(silence);
  silence = setTimeout(onSilence, PATIENCE_MS, SILENT);
  return true;
}

/** @param {Listener} listener */
export function stopListening(listener) {
  listeners.delete(listener);
  if (listeners.size) return;
  removeEventListener("devicemotion", onMotion);
  clearTimeout(silence);
  if (times.length) explain("sensors");
  times = [];
  keepAwake(false);
}

/**
 * Sets a listener that sees every sample, but does not itself keep the sensors on.
 * @param {Listener} listener
 */
export function watch(listener) {
  monitor = listener;
}
