// The part of the page that shows the activity.

import { byId, element, explain, ignoreSecondTap, reason } from "./dom.js";
import { Problem } from "./download.js";
import { loadModel } from "./model.js";
import { listen, place, sensorRate, stopListening } from "./motion.js";
import { StreamingPredictor } from "./predictor.js";
import { Resampler } from "./resampler.js";
import { allowSound, sound } from "./sound.js";

/**
 * @import { LiveSettings, Model } from "./model.js"
 * @import { Sample } from "./motion.js"
 * @import { Prediction, Smoothing } from "./predictor.js"
 */

const CLASSES_SHOWN = 3;
// Of the model's rate, or of the 60 Hz that browsers give at best.
const LEAST_RATE_SHARE = 0.7;
const MOST_FRUITLESS_STARTS = 3;
const NO_ACCESS = "No access to the sensors";
const NO_GYROSCOPE =
  "This phone gives no gyroscope readings, which the model needs. Use another phone, or train a " +
  "model on the accelerometer alone.";

/** @param {string} text */
function showStatus(text) {
  const activity = byId("activity", HTMLElement);
  activity.textContent = text;
  activity.className = "";
  byId("classes", HTMLElement).replaceChildren();
}

/**
 * @param {Prediction} prediction
 * @param {string[]} names
 */
function showPrediction(prediction, names) {
  const activity = byId("activity", HTMLElement);
  // A screen reader speaks at every change.
  if (activity.textContent !== prediction.label) activity.textContent = prediction.label;
  activity.className = prediction.known ? "answer known" : "answer";
  const ranked = [...prediction.probabilities.entries()].sort((a, b) => b[1] - a[1]);
  const rows = ranked.slice(0, CLASSES_SHOWN).map(([index, probability]) => {
    const share = `${Math.round(100 * probability)}%`;
    const row = element("li", element("bdi", names[index] ?? `${index}`), element("span", share));
    row.style.setProperty("--share", share);
    return row;
  });
  const none = element("li", "None of the activities that it was taught");
  byId("classes", HTMLElement).replaceChildren(...(prediction.known ? rows : [none]));
}

/**
 * An event is over before anyone looks, so it stays on the screen.
 * @param {Prediction} prediction
 */
function showAlarm({ label }) {
  explain("alarm", `${label} at ${new Date().toLocaleTimeString()}`);
  sound("alarm");
}

/**
 * @param {Model} model
 * @param {Smoothing} smooth
 */
function connect(model, smooth) {
  const { channels, rate, class_names } = model.signal;
  const places = channels.map(({ sensor, axis }) => place(sensor, axis));
  const toggle = byId("listen", HTMLButtonElement);
  /** @type {{resampler: Resampler, predictor: StreamingPredictor} | undefined} */
  let stream;
  const leastRate = Math.round(LEAST_RATE_SHARE * Math.min(rate, 60));
  const tooSlow =
    `The sensors' rate is too low: under ${leastRate} Hz, where the model learnt from ` +
    `${Math.round(rate)}. Its answers will be poor. Turn off battery saving, or try another browser.`;
  const keepsPausing =
    `The sensors keep pausing, so the model's window of ${(model.signal.window / rate).toFixed(1)} s ` +
    "never fills. Turn off battery saving, close other apps, or try another browser.";
  let running = false;
  let paused = false;
  let startsWithoutAnswer = 0;
  let queue = Promise.resolve();

  /** @param {Sample} sample */
  function onSample(sample) {
    const values = places.map((index) => sample[index]);
    // A phone needs its gyroscope to take gravity out of the acceleration too.
    if (!values.every(Number.isFinite)) {
      if (!stream) showStatus("No gyroscope");
      return explain("model", NO_GYROSCOPE);
    }
    explain("rate", sensorRate() < leastRate ? tooSlow : "");
    if (paused) showStatus("Listening…");
    paused = false;
    if (!stream || stream.resampler.isAfterGap(sample[0])) {
      stream = { resampler: new Resampler(rate), predictor: new StreamingPredictor(model, smooth) };
      const isStuck = ++startsWithoutAnswer > MOST_FRUITLESS_STARTS;
      showStatus(isStuck ? "The sensors keep pausing" : "Listening…");
      explain("pauses", isStuck ? keepsPausing : "");
    }
    const own = stream;
    const step = async (/** @type {number[]} */ row) => {
      for (const prediction of await own.predictor.push(row)) {
        if (own !== stream) return;
        startsWithoutAnswer = 0;
        explain("pauses");
        explain("model");
        if (prediction.alarm) showAlarm(prediction);
        if (!paused) showPrediction(prediction, class_names);
        dispatchEvent(new CustomEvent("activity", { detail: prediction }));
      }
    };
    for (const row of own.resampler.push(sample[0], values)) {
      queue = queue
        .then(() => step(row))
        .catch((error) => explain("model", `The model failed: ${reason(error)}.`));
    }
  }

  function onPause() {
    paused = true;
    showStatus(stream ? "The sensors have stopped" : "No sensor answers");
  }

  /** @param {MouseEvent} event */
  async function onToggle(event) {
    ignoreSecondTap(event);
    allowSound();
    const isStarting = !running;
    if (isStarting) explain("alarm");
    else stopListening(onSample);
    running = isStarting && (await listen(onSample, onPause));
    explain("rate");
    explain("pauses");
    stream = undefined;
    startsWithoutAnswer = 0;
    toggle.textContent = running ? "Stop" : "Start";
    toggle.classList.toggle("running", running);
    if (running) showStatus("Waiting for the sensors…");
    else showStatus(isStarting ? NO_ACCESS : "Ready");
  }

  toggle.addEventListener("click", onToggle);
}

/**
 * Returns the model's files, if it loaded.
 * @param {LiveSettings} settings
 * @param {boolean} hasSensors
 */
export async function setUpLive(settings, hasSensors) {
  let loaded = 0;
  showStatus("Loading the model…");
  try {
    const model = await loadModel(settings, (bytes) => {
      const megabytes = Math.floor((loaded += bytes) / 1e6);
      if (megabytes) showStatus(`Loading the model… ${megabytes} MB`);
    });
    connect(model, settings.smooth);
    showStatus(hasSensors ? "Ready" : NO_ACCESS);
    byId("listen", HTMLButtonElement).disabled = !hasSensors;
    return model.files;
  } catch (error) {
    showStatus("No model");
    const cause = `LiteRT.js cannot run it (${reason(error)}). Export it without --quantize.`;
    explain("model", `The model did not load. ${error instanceof Problem ? error.message : cause}`);
  }
}
