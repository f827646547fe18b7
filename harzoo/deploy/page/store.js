// Recordings in the browser's own database, where they outlast a reload. Other tabs share it, so
// each change starts from what is stored, never from what this tab last saw.

import { FOLDER } from "./offline.js";
import { isGap } from "./resampler.js";

/**
 * @import { Sample } from "./motion.js"
 *
 * @typedef {object} Recording The first page wrote none of the optional fields.
 * @property {string} trial When it began, which also names it.
 * @property {string} subject
 * @property {string} label
 * @property {number} seconds Of samples, without gaps and without the trimmed end.
 * @property {boolean} saved Whether a download of it was started.
 * @property {boolean} [confirmed] Whether the user has said that the file arrived.
 * @property {string} [page] The folder of the page that made it. Without one, all pages list it.
 * @property {number} [missing] Seconds in which the sensors gave nothing.
 * @property {number} [gaps] How often they did so.
 * @property {number} [silentEnd] Those of the missing seconds that came after the last sample.
 * @property {number} [edits] How often it was corrected, which tells a later save from an earlier.
 * @property {number} [trim] Seconds at the end that stay stored, but out of its files.
 * @property {number} [countdown]
 * @property {"running" | "interrupted" | "stopped"} [state]
 */

export const PAGE = FOLDER.pathname;

/**
 * @template T
 * @param {IDBRequest<T>} request
 * @returns {Promise<T>}
 */
function result(request) {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

/** @param {string} trial */
function piecesOf(trial) {
  return IDBKeyRange.bound([trial, -Infinity], [trial, Infinity]);
}

/**
 * @param {Sample[][]} pieces
 * @param {Recording} recording
 */
function trimmed(pieces, { trim = 0 }) {
  const samples = pieces.flat();
  const end = (samples.at(-1)?.[0] ?? 0) - trim;
  return samples.filter(([time]) => time <= end);
}

/**
 * The recorded time leaves out the trimmed end. The gaps do not, since the user must know of all.
 * @param {Sample[][]} pieces
 * @param {Recording} recording
 */
function measure(pieces, recording) {
  const times = pieces.flat().map(([time]) => time);
  const steps = times.slice(1).map((time, index) => time - times[index]);
  const period = Float64Array.from(steps).sort()[Math.floor(steps.length / 2)];
  const kept = trimmed(pieces, recording).length;
  const { silentEnd = 0 } = recording;
  const lengths = { seconds: 0, missing: silentEnd, gaps: silentEnd ? 1 : 0 };
  for (const [index, step] of steps.entries()) {
    if (isGap(step, period)) {
      lengths.missing += step;
      lengths.gaps += 1;
    } else if (index + 1 < kept) {
      lengths.seconds += step;
    }
  }
  return lengths;
}

/** Fires "change" when this tab or another has changed the list. */
export class Store extends EventTarget {
  #database;
  #tabs = new BroadcastChannel("harzoo");
  /** @type {Set<string>} Known to have ended, even if a full disk cannot note it. */
  #ended = new Set();

  /** @param {IDBDatabase} database */
  constructor(database) {
    super();
    this.#database = database;
    this.#tabs.onmessage = () => this.dispatchEvent(new Event("change"));
  }

  static async open() {
    const request = indexedDB.open("harzoo", 1);
    request.onupgradeneeded = () => {
      request.result.createObjectStore("recordings", { keyPath: "trial" });
      request.result.createObjectStore("pieces");
    };
    return new Store(await result(request));
  }

  /** @param {IDBTransactionMode} mode */
  #begin(mode) {
    const transaction = this.#database.transaction(["recordings", "pieces"], mode);
    const [recordings, pieces] = ["recordings", "pieces"].map((n) => transaction.objectStore(n));
    return { transaction, recordings, pieces };
  }

  /**
   * @param {IDBTransaction} transaction
   * @param {boolean} announce
   */
  async #finished(transaction, announce) {
    await new Promise((resolve, reject) => {
      transaction.oncomplete = resolve;
      transaction.onabort = () => reject(transaction.error);
    });
    if (!announce) return;
    this.#tabs.postMessage("change");
    this.dispatchEvent(new Event("change"));
  }

  /**
   * Writes more samples of the running recording.
   * @param {Recording} recording
   * @param {Sample[]} samples
   */
  async append(recording, samples) {
    const { transaction, recordings, pieces } = this.#begin("readwrite");
    recordings.put(recording);
    pieces.put(samples, [recording.trial, samples[0][0]]);
    // Left to commit by itself, it would be dropped with a page that is closing.
    transaction.commit();
    await this.#finished(transaction, samples[0][0] === 0);
  }

  /**
   * Changes a recording if it still exists, and measures it again. Returns whether it did.
   * @param {string} trial
   * @param {(stored: Recording) => Partial<Recording> | false} change
   */
  async update(trial, change) {
    const { transaction, recordings, pieces } = this.#begin("readwrite");
    const stored = await result(recordings.get(trial));
    const changes = stored && change(stored);
    if (!changes) return false;
    const changed = { ...stored, ...changes };
    const lengths = measure(await result(pieces.getAll(piecesOf(trial))), changed);
    recordings.put({ ...changed, ...lengths });
    await this.#finished(transaction, true);
    return true;
  }

  /**
   * Waits for the tab that is recording to let go. Returns whether it never came to its stop.
   * @param {string} trial
   * @returns {Promise<boolean>}
   */
  async wasInterrupted(trial) {
    await navigator.locks.request(trial, () => this.#ended.add(trial));
    return this.update(trial, ({ state }) => state === "running" && { state: "interrupted" }).catch(
      () => this.dispatchEvent(new Event("change")),
    );
  }

  /** @param {Recording} [recording] */
  #isRunning(recording) {
    return recording?.state === "running" && !this.#ended.has(recording.trial);
  }

  /** @param {string} trial */
  async delete(trial) {
    const { transaction, recordings, pieces } = this.#begin("readwrite");
    if (this.#isRunning(await result(recordings.get(trial)))) return;
    recordings.delete(trial);
    pieces.delete(piecesOf(trial));
    await this.#finished(transaction, true);
  }

  async list() {
    /** @type {Recording[]} */
    const all = await result(this.#begin("readonly").recordings.getAll());
    for (const one of all) {
      if (one.state === "running" && !this.#isRunning(one)) one.state = "interrupted";
    }
    return all.filter(({ page = PAGE }) => page === PAGE);
  }

  /**
   * Those of the recordings that still exist, with their samples.
   * @param {string[]} trials
   */
  async read(trials) {
    const { recordings, pieces } = this.#begin("readonly");
    const found = [];
    for (const trial of trials) {
      /** @type {Recording | undefined} */
      const recording = await result(recordings.get(trial));
      if (!recording) continue;
      const samples = trimmed(await result(pieces.getAll(piecesOf(trial))), recording);
      if (samples.length) found.push({ recording, samples });
    }
    return found;
  }
}
