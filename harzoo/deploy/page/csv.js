// Recordings as the CSV file that harzoo reads with no option.

import { place } from "./motion.js";

/**
 * @import { Sample } from "./motion.js"
 * @import { Recording } from "./store.js"
 */

/** @type {Record<string, string>} */
const HEADERS = {
  accelerometer: "acc_? (m/s^2)",
  gyroscope: "gyro_? (deg/s)",
  linear_acceleration: "linear_acc_? (m/s^2)",
};
const AXES = ["x", "y", "z"];

/**
 * Text that a spreadsheet would run as a formula gets a leading apostrophe.
 * @param {string} text
 */
function textCell(text) {
  const safe = /^[=+\-@]/.test(text) && !/^-\d+$/.test(text) ? `'${text}` : text;
  return /[",;\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/** @param {number} value */
function numberCell(value) {
  return Number.isFinite(value) ? String(Number(value.toFixed(4))) : "";
}

/**
 * ISO 8601 in local time, with its offset.
 * @param {Date} date
 */
export function localTime(date) {
  const ahead = -date.getTimezoneOffset() * 60_000;
  const clock = new Date(date.getTime() + ahead).toISOString().slice(0, -1);
  return clock + (ahead < 0 ? "-" : "+") + new Date(Math.abs(ahead)).toISOString().slice(11, 16);
}

/**
 * @param {{recording: Recording, samples: Sample[]}[]} recordings
 * @param {string[]} sensors Those to write, if any of the recordings has them.
 */
export function toCsv(recordings, sensors) {
  const present = sensors.filter((sensor) =>
    recordings.some(({ samples }) => samples.some((row) => Number.isFinite(row[place(sensor)]))),
  );
  const names = present.flatMap((sensor) => AXES.map((axis) => HEADERS[sensor].replace("?", axis)));
  const places = present.flatMap((sensor) => AXES.map((axis) => place(sensor, axis)));
  const parts = recordings.map(({ recording: { subject, label, trial, edits = 0 }, samples }) => {
    const about = [textCell(subject), textCell(label), trial, "android"];
    const cells = (/** @type {Sample} */ row) => places.map((index) => numberCell(row[index]));
    return samples.map((row) => `${[row[0].toFixed(4), ...about, ...cells(row), edits]}\n`).join("");
  });
  const header = `time (s),subject,label,trial,signs,${names},edits\n`;
  return new Blob([header, ...parts], { type: "text/csv" });
}
