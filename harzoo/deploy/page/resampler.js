// From samples at uneven times to an even grid, by the rules with which harzoo reads a file.

const GAP_SECONDS = 0.25;
const GAP_SAMPLES = 5;
// A sensor that is merely a little fast needs no filter.
const FILTER_BELOW_RATIO = 0.95;
// In cycles for each sample of the grid, and in samples of the grid to each side.
const CUTOFF = 0.4;
const REACH = 8;

/**
 * Whether the time between two samples is a gap, at which harzoo cuts a recording.
 * @param {number} step
 * @param {number} period The usual time between samples, or 0 if it is not known.
 */
export function isGap(step, period) {
  return step > Math.max(GAP_SECONDS, GAP_SAMPLES * period);
}

/**
 * A low-pass filter's weight: a sinc under a Hann window.
 * @param {number} distance In samples of the grid.
 */
function weight(distance) {
  const angle = 2 * Math.PI * CUTOFF * distance;
  return (angle ? Math.sin(angle) / angle : 1) * (1 + Math.cos((Math.PI * distance) / REACH));
}

export class Resampler {
  /** @type {{time: number, values: number[]}[]} */
  #recent = [];
  #origin = 0;
  #made = 0;
  #rate;

  /** @param {number} rate Of the grid, which starts at the first sample. */
  constructor(rate) {
    this.#rate = rate;
  }

  /**
   * Whether a sample at this time would come after a gap, and so needs a new resampler.
   * @param {number} time
   */
  isAfterGap(time) {
    const last = this.#recent.at(-1);
    return !!last && isGap(time - last.time, this.#period());
  }

  /**
   * Takes a sample, and returns the rows of the grid that are now known.
   * @param {number} time
   * @param {number[]} values
   */
  push(time, values) {
    const last = this.#recent.at(-1);
    if (!last) this.#origin = time;
    else if (time <= last.time) return [];
    this.#recent.push({ time, values });
    const rows = [];
    const reach = REACH / this.#rate;
    for (let at; (at = this.#origin + this.#made / this.#rate) + reach <= time; this.#made++) {
      while (this.#recent[1].time < at - reach) this.#recent.shift();
      rows.push(this.#filtered(at));
    }
    return rows;
  }

  #period() {
    const steps = this.#recent.length - 1;
    return steps && (this.#recent[steps].time - this.#recent[0].time) / steps;
  }

  /** @param {number} at */
  #interpolated(at) {
    const index = this.#recent.findIndex(({ time }) => time >= at);
    const after = this.#recent[index < 0 ? this.#recent.length - 1 : index];
    if (index < 1) return after.values;
    const before = this.#recent[index - 1];
    const share = (at - before.time) / (after.time - before.time);
    return before.values.map((value, channel) => value + share * (after.values[channel] - value));
  }

  /** @param {number} at */
  #filtered(at) {
    const ratio = this.#period() * this.#rate;
    if (ratio >= FILTER_BELOW_RATIO) return this.#interpolated(at);
    const sums = this.#recent[0].values.map(() => 0);
    const taps = Math.floor(REACH / ratio);
    let total = 0;
    for (let tap = -taps; tap <= taps; tap++) {
      const share = weight(tap * ratio);
      const values = this.#interpolated(at + (tap * ratio) / this.#rate);
      values.forEach((value, channel) => (sums[channel] += share * value));
      total += share;
    }
    return sums.map((sum) => sum / total);
  }
}
