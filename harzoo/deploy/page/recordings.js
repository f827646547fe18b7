// The list of finished recordings, with saving, correcting and deleting.

import { localTime, toCsv } from "./csv.js";
import { byId, button, element, explain, ignoreSecondTap, reason } from "./dom.js";

/** @import { Recording, Store } from "./store.js" */

// Safari reads the file only once the user has agreed to the download.
const KEEP_FILE_MS = 600_000;

// The model's windows last a few seconds, and none may hold a gap.
const LEAST_UNBROKEN_SECONDS = 5;
const FREE_SPACE = "Save and delete some, or free some space.";
const REOPEN = "The browser has closed its database. Reload the page.";
/** @type {Record<string, string>} By the error's name. */
const REMEDIES = { QuotaExceededError: FREE_SPACE, InvalidStateError: REOPEN };
const OTHER_REMEDY = "Reload the page. If that fails, leave private browsing, or free some space.";

let isSaving = false;

/** @param {number} seconds */
export function minutes(seconds) {
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

/** @param {unknown} error */
export function cannotStore(error) {
  const remedy = (error instanceof Error && REMEDIES[error.name]) || OTHER_REMEDY;
  explain("storage", `The browser cannot store recordings: ${reason(error)}. ${remedy}`);
}

/**
 * Marks the recordings, unless they have been corrected since.
 * @param {Store} store
 * @param {Recording[]} recordings
 * @param {Partial<Recording>} marks
 */
function mark(store, recordings, marks) {
  const content = (/** @type {Recording} */ r) => JSON.stringify([r.subject, r.label, r.trim]);
  return Promise.all(
    recordings.map((r) => store.update(r.trial, (now) => content(now) === content(r) && marks)),
  );
}

/**
 * Downloads the recordings as one file. A page is not told what became of a download, so it asks.
 * @param {Store} store
 * @param {Recording[]} listed
 * @param {string[]} sensors
 */
async function save(store, listed, sensors) {
  const contents = await store.read(listed.map(({ trial }) => trial));
  if (!contents.length) return explain("recording", "There is nothing left of that to save.");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(toCsv(contents, sensors));
  const now = localTime(new Date()).slice(0, 19).replaceAll(":", "").replace("T", "-");
  link.download = `harzoo-${now}.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEEP_FILE_MS);

  const recordings = contents.map(({ recording }) => recording);
  const question = byId("arrived", HTMLElement);
  const answer = (/** @type {string} */ text, /** @type {Partial<Recording>} */ marks) =>
    button(text, (event) => {
      ignoreSecondTap(event);
      question.replaceChildren();
      mark(store, recordings, marks).catch(cannotStore);
    });
  question.replaceChildren(
    element("p", `Is ${link.download} among your downloads?`),
    answer("Yes, it is", { saved: true, confirmed: true }),
    answer("No", { saved: false }),
  );
  question.scrollIntoView({ block: "center" });
  await mark(store, recordings, { saved: true });
}

/**
 * @param {Store} store
 * @param {Recording} recording
 * @param {MouseEvent} tap
 */
function edit(store, recording, tap) {
  ignoreSecondTap(tap);
  const dialog = byId("edit", HTMLDialogElement);
  const [subject, label, trim] = dialog.querySelectorAll("input");
  subject.value = recording.subject;
  label.value = recording.label;
  trim.value = String(recording.trim ?? 0);
  trim.max = String(Math.floor(recording.seconds + (recording.missing ?? 0) + +trim.value));
  byId("cancel", HTMLButtonElement).onclick = () => dialog.close();
  dialog.onsubmit = (event) => {
    event.preventDefault();
    dialog.close();
    const typed = { subject: subject.value.trim(), label: label.value.trim(), trim: +trim.value };
    const differs = (/** @type {Recording} */ now) =>
      now.subject !== typed.subject || now.label !== typed.label || (now.trim ?? 0) !== typed.trim;
    const correct = (/** @type {Recording} */ now) =>
      differs(now) && { ...typed, edits: (now.edits ?? 0) + 1, saved: false, confirmed: false };
    store.update(recording.trial, correct).catch(cannotStore);
  };
  byId("replaces", HTMLElement).hidden = !recording.saved && !recording.confirmed;
  dialog.showModal();
}

/** @param {Recording} recording */
function describe(recording) {
  const { subject, label, seconds, missing = 0, gaps = 0, trim, state, saved, confirmed } = recording;
  const kept = confirmed ? "saved" : saved ? "download not confirmed" : "unsaved";
  const facts = state === "running" ? ["recording in another tab"] : [minutes(seconds), kept];
  if (trim) facts.push(`last ${trim} s left out`);
  const faults = [];
  const times = gaps > 1 ? ` ${gaps} times,` : "";
  if (missing >= 1) faults.push(`sensors stopped${times} for ${minutes(missing)}`);
  if (gaps > 1 && seconds / (gaps + 1) < LEAST_UNBROKEN_SECONDS) {
    faults.push("too broken up to learn from: record it again");
  }
  if (state === "interrupted") faults.push("interrupted");
  return element(
    "div",
    element("bdi", label),
    element("small", element("bdi", subject), ` · ${facts.join(" · ")}`),
    element("strong", faults.join(" · ")),
  );
}

/**
 * @param {Store} store
 * @param {Recording[]} recordings
 * @param {string[]} sensors
 */
export function showRecordings(store, recordings, sensors) {
  const saving = (/** @type {Recording[]} */ chosen) => async (/** @type {MouseEvent} */ event) => {
    ignoreSecondTap(event);
    if (isSaving) return;
    isSaving = true;
    await save(store, chosen, sensors).catch(cannotStore);
    isSaving = false;
  };
  const rows = recordings.map((recording) => {
    const { trial, subject, label, state, saved, confirmed } = recording;
    if (state === "running") return element("li", describe(recording));
    const warning = saved ? " It may not have been saved." : " It has not been saved.";
    const question = `Delete ${label} by ${subject}?${confirmed ? "" : warning}`;
    return element(
      "li",
      describe(recording),
      button("Edit", (event) => edit(store, recording, event)),
      button("Save", saving([recording])),
      button("Delete", () => confirm(question) && store.delete(trial).catch(cannotStore)),
    );
  });
  byId("recordings", HTMLElement).replaceChildren(...rows.reverse());

  const finished = recordings.filter(({ state }) => state !== "running");
  const unsaved = finished.filter(({ confirmed }) => !confirmed);
  const saveAll = byId("save", HTMLButtonElement);
  saveAll.hidden = !finished.length;
  saveAll.textContent = unsaved.length
    ? `Save ${unsaved.length} new recording${unsaved.length > 1 ? "s" : ""}`
    : "Save all again";
  saveAll.onclick = saving(unsaved.length ? unsaved : finished);
}
