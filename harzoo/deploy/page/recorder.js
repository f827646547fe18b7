// The part of the page that records labelled motion.

import { byId, button, explain, ignoreSecondTap } from "./dom.js";
import { cannotStore, showRecordings } from "./recordings.js";
import { Store } from "./store.js";
import { take } from "./take.js";

/** @import { Recording } from "./store.js" */

/** @type {Set<string>} */
const watched = new Set();

/**
 * Buttons that fill the field with an activity.
 * @param {HTMLInputElement} field
 * @param {string[]} activities
 */
function showChoices(field, activities) {
  const mark = () => {
    for (const choice of choices) {
      choice.setAttribute("aria-pressed", String(choice.textContent === field.value));
    }
  };
  const choices = [...new Set(activities)].map((activity) =>
    button(activity, () => {
      field.value = activity;
      mark();
    }),
  );
  byId("choices", HTMLElement).replaceChildren(...choices);
  field.oninput = mark;
  mark();
}

/**
 * @param {Store} store
 * @param {Recording} recording
 */
async function watchForInterruption(store, { trial, label }) {
  if (watched.has(trial)) return;
  watched.add(trial);
  if (!(await store.wasInterrupted(trial))) return;
  explain(
    "recording",
    `The recording of ${label} ended early, as when a page is reloaded or closed. What it had ` +
      "recorded is kept.",
  );
}

/**
 * @param {Store} store
 * @param {{activities: string[], sensors: string[]}} settings
 */
async function connect(store, { activities, sensors }) {
  const subject = byId("subject", HTMLInputElement);
  const label = byId("label", HTMLInputElement);
  const countdown = byId("countdown", HTMLSelectElement);
  let isTaking = false;

  async function refresh() {
    const recordings = await store.list();
    showChoices(label, [...activities, ...recordings.map((recording) => recording.label)]);
    showRecordings(store, recordings, sensors);
    for (const recording of recordings.filter(({ state }) => state === "running")) {
      watchForInterruption(store, recording).catch(cannotStore);
    }
    return recordings;
  }

  byId("record", HTMLButtonElement).addEventListener("click", async (event) => {
    if (isTaking || !byId("recorder", HTMLFormElement).reportValidity()) return;
    ignoreSecondTap(event);
    isTaking = true;
    const names = { subject: subject.value.trim(), label: label.value.trim() };
    await take(store, { ...names, countdown: Number(countdown.value) }).catch(cannotStore);
    isTaking = false;
  });
  subject.addEventListener("keydown", ({ key }) => key === "Enter" && label.focus());
  label.addEventListener("keydown", ({ key }) => key === "Enter" && label.blur());
  store.addEventListener("change", () => refresh().catch(cannotStore));

  const recordings = await refresh();
  subject.value ||= recordings.at(-1)?.subject ?? "";
  countdown.value = String(recordings.at(-1)?.countdown ?? countdown.value);
  // Earlier pages counted some gaps as recorded time.
  for (const { trial, gaps } of recordings) {
    if (gaps === undefined) await store.update(trial, () => ({})).catch(cannotStore);
  }
}

/**
 * @param {{activities: string[], sensors: string[]}} settings
 * @param {boolean} hasSensors
 */
export async function setUpRecorder(settings, hasSensors) {
  try {
    await connect(await Store.open(), settings);
    byId("record", HTMLButtonElement).disabled = !hasSensors;
  } catch (error) {
    cannotStore(error);
  }
}
