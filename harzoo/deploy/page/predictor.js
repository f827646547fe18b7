// Labels for a stream of evenly spaced samples, as harzoo.StreamingPredictor gives them.
// harzoo/inference/live.py explains the smoothing, and gives its numbers.

/**
 * @import { Model, Scores } from "./model.js"
 *
 * @typedef {object} Smoothing
 * @property {number} step
 * @property {number} history The windows that are looked at before one,
 * @property {number} lag after it,
 * @property {number} gap and after an event.
 * @property {boolean} unknown
 * @property {number[]} events
 * @property {number[]} thresholds
 * @property {number[]} priors Empty, if windows are averaged and not decoded.
 * @property {number[][]} transitions
 * @property {number} doubt
 * @property {number} weight
 *
 * @typedef {object} Prediction
 * @property {number} start Seconds since the stream began.
 * @property {number} end
 * @property {string} label
 * @property {boolean} known
 * @property {number} confidence
 * @property {number[]} probabilities
 * @property {boolean} alarm True once for each event, on its first window.
 */

const NONE = -1;

/** @param {number[]} values */
const sum = (values) => values.reduce((total, value) => total + value);

/** @param {number[]} values */
const argmax = (values) => values.indexOf(Math.max(...values));

/** @param {Scores[]} windows */
function mean(windows) {
  /** @param {(scores: Scores) => number} pick */
  const of = (pick) => sum(windows.map(pick)) / windows.length;
  const probabilities = windows[0].probabilities.map((_, k) => of((w) => w.probabilities[k]));
  return { probabilities, unknown: of((w) => w.unknown) };
}

export class StreamingPredictor {
  /** @type {number[][]} */
  #pending = [];
  /** @type {Scores[]} */
  #waiting = [];
  /** @type {(Scores & {label: number})[]} */
  #past = [];
  /** @type {number[] | undefined} */
  #belief;
  #last = NONE;
  #reported = 0;
  #model;
  #smoothing;

  /**
   * @param {Model} model
   * @param {Smoothing} smoothing
   */
  constructor(model, smoothing) {
    this.#model = model;
    this.#smoothing = smoothing;
  }

  /**
   * Takes a sample, and gives the predictions now ready. An event waits for no later window.
   * @param {number[]} sample
   * @returns {Promise<Prediction[]>}
   */
  async push(sample) {
    const { step, lag, gap, events, thresholds } = this.#smoothing;
    if (this.#pending.push(sample) < this.#model.signal.window) return [];
    const scores = this.#replaceFailed(await this.#model.run(this.#pending));
    this.#pending = this.#pending.slice(step);
    const waiting = this.#waiting;
    waiting.push(scores);
    const likeliest = argmax(events.map((event) => scores.probabilities[event]));
    const hit = events[likeliest];
    if (events.length && scores.probabilities[hit] >= thresholds[likeliest]) {
      const between = hit === this.#last && waiting.length <= gap + 1 ? hit : NONE;
      return [...waiting.slice(1).map(() => this.#decide(between)), this.#decide(hit)];
    }
    const ready = [];
    while (waiting.length > Math.max(lag, events.includes(this.#last) ? gap : 0)) {
      ready.push(this.#decide(NONE));
    }
    return ready;
  }

  /**
   * Huge values overflow in a network. Such a window is unknown, speaks for no class above another,
   * and is no event.
   * @param {Scores} scores
   * @returns {Scores}
   */
  #replaceFailed({ probabilities, unknown }) {
    if (probabilities.every(Number.isFinite)) {
      return { probabilities, unknown: Number.isNaN(unknown) ? 1 : unknown };
    }
    const { events } = this.#smoothing;
    const share = 1 / (probabilities.length - events.length);
    const neutral = probabilities.map((_, k) => (events.includes(k) ? 0 : share));
    return { probabilities: neutral, unknown: 1 };
  }

  /** @param {Scores} scores */
  #evidence({ probabilities, unknown }) {
    const { priors, doubt, weight, events } = this.#smoothing;
    const scaled = probabilities.map((probability, k) => probability / priors[k]);
    const total = sum(scaled);
    let shares = scaled.map((value) => value / total);
    if (this.#smoothing.unknown) {
      shares = [...shares.map((share) => share * (1 - unknown)), Math.max(...shares) * unknown];
    }
    return shares.map((share, k) => (events.includes(k) ? 0 : (share + doubt) ** weight));
  }

  #decode() {
    const { lag, transitions } = this.#smoothing;
    const [oldest, ...later] = this.#waiting.slice(0, lag + 1).map((w) => this.#evidence(w));
    const before = this.#belief;
    const belief = oldest.map((value, to) =>
      before ? value * sum(before.map((chance, from) => chance * transitions[from][to])) : value,
    );
    const total = sum(belief);
    this.#belief = belief.map((value) => value / total);
    const ahead = later.reduceRight(
      (after, seen) => transitions.map((row) => sum(row.map((t, k) => t * seen[k] * after[k]))),
      oldest.map(() => 1),
    );
    return argmax(belief.map((value, k) => value * ahead[k]));
  }

  /** The label and probabilities of the oldest waiting window, were it no event. */
  #smoothed() {
    const { lag, priors, events } = this.#smoothing;
    if (priors.length) {
      const label = this.#decode();
      const since = this.#past.map((w) => w.label === label).lastIndexOf(false) + 1;
      const { probabilities } = mean([...this.#past.slice(since), this.#waiting[0]]);
      const confidence = probabilities[label] ?? Math.max(...probabilities);
      return { label, probabilities, confidence };
    }
    const { probabilities, unknown } = mean([...this.#past, ...this.#waiting.slice(0, lag + 1)]);
    const best = argmax(probabilities.map((value, k) => (events.includes(k) ? -Infinity : value)));
    const label = this.#smoothing.unknown && unknown >= 0.5 ? probabilities.length : best;
    return { label, probabilities, confidence: probabilities[best] };
  }

  /**
   * @param {number} event
   * @returns {Prediction}
   */
  #decide(event) {
    const { window, rate, class_names } = this.#model.signal;
    const { step, history } = this.#smoothing;
    let { label, probabilities, confidence } = this.#smoothed();
    const [scores] = this.#waiting.splice(0, 1);
    if (event !== NONE) {
      label = event;
      probabilities = scores.probabilities;
      confidence = probabilities[event];
    }
    const alarm = event !== NONE && event !== this.#last;
    this.#last = label;
    if (this.#past.push({ ...scores, label }) > history) this.#past.shift();
    const [first, known] = [this.#reported++ * step, label < probabilities.length];
    const name = known ? (class_names[label] ?? String(label)) : "unknown";
    const [start, end] = [first / rate, (first + window) / rate];
    return { start, end, label: name, known, confidence, probabilities, alarm };
  }
}
