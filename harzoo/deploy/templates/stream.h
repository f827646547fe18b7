/* Labels a live signal as harzoo.StreamingPredictor does, in C99 or C++, with no allocation. */
#ifndef HARZOO_STREAM_H_
#define HARZOO_STREAM_H_

#include <math.h>
#include <string.h>

enum { HARZOO_NONE = -1, HARZOO_OK = 0, HARZOO_NOT_FINITE = -1000 };

typedef struct {
  unsigned long window;       /* Its number from 0. It begins at sample window * STEP. */
  int label;                  /* A class's index, or CLASSES for unknown. */
  int alarm;                  /* 1 once for each event, on its first window. */
  float confidence;
  const float *probabilities; /* CLASSES of them, valid during the call. */
} harzoo_prediction;

/* Runs the model on float[WINDOW][CHANNELS], copies its outputs, and returns 0 if it worked.
   For a model with one output, leave *unknown alone. */
typedef int (*harzoo_invoke)(void *context, const float *window, float *probabilities,
                             float *unknown);
typedef void (*harzoo_report)(void *context, const harzoo_prediction *prediction);

typedef struct {
  int window, channels, classes, step;
  int history, lag, gap; /* The windows that are looked at before one, after it, after an event. */
  int unknown, event_count;
  const int *events;
  const float *thresholds;
  const float *priors, *transitions; /* Null, if windows are averaged and not decoded. */
  float doubt, weight;
} harzoo_settings;

typedef struct {
  const harzoo_settings *settings;
  harzoo_invoke invoke;
  harzoo_report report;
  void *context;
  float *samples, *belief, *evidence, *ahead, *mean;
  float *rows; /* The past windows and then the waiting: the probabilities, and unknown. */
  int filled, past, waiting, last, same;
  unsigned long reported;
} harzoo_stream;

/* Forgets the signal so far, and what is held back. */
static inline void harzoo_restart(harzoo_stream *s) {
  s->filled = s->past = s->waiting = s->same = 0;
  s->last = HARZOO_NONE;
  s->reported = 0;
}

static inline void harzoo_init_(harzoo_stream *s, const harzoo_settings *c, float *memory,
                                harzoo_invoke invoke, harzoo_report report, void *context) {
  s->settings = c;
  s->invoke = invoke;
  s->report = report;
  s->context = context;
  s->samples = memory;
  s->belief = s->samples + c->window * c->channels;
  s->evidence = s->belief + c->classes + 1;
  s->ahead = s->evidence + c->classes + 1;
  s->mean = s->ahead + c->classes + 1;
  s->rows = s->mean + c->classes + 1;
  harzoo_restart(s);
}

/* The oldest waiting window is 0, and those before it are negative. */
static inline float *harzoo_row_(const harzoo_stream *s, int at) {
  return s->rows + (s->past + at) * (s->settings->classes + 1);
}

static inline int harzoo_is_event_(const harzoo_settings *c, int label) {
  for (int i = 0; i < c->event_count; i++)
    if (c->events[i] == label) return 1;
  return 0;
}

static inline void harzoo_mean_(harzoo_stream *s, int first, int stop) {
  for (int k = 0; k <= s->settings->classes; k++) {
    float total = 0;
    for (int at = first; at < stop; at++) total += harzoo_row_(s, at)[k];
    s->mean[k] = total / (float)(stop - first);
  }
}

static inline void harzoo_evidence_(harzoo_stream *s, int at) {
  const harzoo_settings *c = s->settings;
  const float *row = harzoo_row_(s, at), unknown = c->unknown ? row[c->classes] : 0;
  float total = 0, most = 0;
  for (int k = 0; k < c->classes; k++) total += row[k] / c->priors[k];
  for (int k = 0; k < c->classes; k++) {
    const float share = row[k] / c->priors[k] / total;
    if (share > most) most = share;
    s->evidence[k] = harzoo_is_event_(c, k) ? 0 : powf(share * (1 - unknown) + c->doubt, c->weight);
  }
  s->evidence[c->classes] = powf(most * unknown + c->doubt, c->weight);
}

/* The likeliest state of the oldest waiting window, given all before it and those up to stop. */
static inline int harzoo_decode_(harzoo_stream *s, int stop) {
  const harzoo_settings *c = s->settings;
  const int states = c->classes + c->unknown;
  float total = 0;
  int best = 0;
  harzoo_evidence_(s, 0);
  for (int to = 0; to < states; to++) {
    float arriving = s->reported ? 0.0f : 1.0f;
    for (int from = 0; s->reported && from < states; from++)
      arriving += s->belief[from] * c->transitions[from * states + to];
    total += s->evidence[to] *= arriving;
  }
  for (int k = 0; k < states; k++) s->belief[k] = s->evidence[k] / total, s->ahead[k] = 1;
  for (int at = stop - 1; at > 0; at--) {
    harzoo_evidence_(s, at);
    for (int k = 0; k < states; k++) s->evidence[k] *= s->ahead[k];
    for (int from = 0; from < states; from++) {
      s->ahead[from] = 0;
      for (int to = 0; to < states; to++)
        s->ahead[from] += c->transitions[from * states + to] * s->evidence[to];
    }
  }
  for (int k = 0; k < states; k++) {
    s->ahead[k] *= s->belief[k];
    if (s->ahead[k] > s->ahead[best]) best = k;
  }
  return best;
}

static inline void harzoo_decide_(harzoo_stream *s, int event) {
  const harzoo_settings *c = s->settings;
  const int stop = s->waiting < c->lag + 1 ? s->waiting : c->lag + 1;
  int label = c->priors ? harzoo_decode_(s, stop) : HARZOO_NONE, best = HARZOO_NONE;
  harzoo_prediction prediction;
  if (event != HARZOO_NONE) harzoo_mean_(s, 0, 1), label = event;
  else if (c->priors) harzoo_mean_(s, label == s->last ? -s->same : 0, 1);
  else harzoo_mean_(s, -s->past, stop);
  for (int k = 0; k < c->classes; k++)
    if ((c->priors || !harzoo_is_event_(c, k)) && (best < 0 || s->mean[k] > s->mean[best]))
      best = k;
  if (label == HARZOO_NONE) label = c->unknown && s->mean[c->classes] >= 0.5f ? c->classes : best;
  prediction.window = s->reported++;
  prediction.label = label;
  prediction.alarm = event != HARZOO_NONE && event != s->last;
  prediction.confidence = s->mean[label < c->classes ? label : best];
  prediction.probabilities = s->mean;
  s->same = label == s->last ? s->same + 1 : 1;
  if (s->same > c->history) s->same = c->history;
  s->last = label;
  s->waiting--;
  if (s->past < c->history) s->past++;
  else memmove(s->rows, s->rows + c->classes + 1,
               sizeof(float) * (size_t)((s->past + s->waiting) * (c->classes + 1)));
  s->report(s->context, &prediction);
}

/* Huge values overflow in a network. Such a window is unknown, speaks for no class above another,
   and is no event. */
static inline void harzoo_replace_failed_(const harzoo_settings *c, float *row) {
  int failed = 0;
  for (int k = 0; k < c->classes; k++) failed |= !isfinite(row[k]);
  if (failed || isnan(row[c->classes])) row[c->classes] = 1;
  for (int k = 0; failed && k < c->classes; k++)
    row[k] = harzoo_is_event_(c, k) ? 0 : 1 / (float)(c->classes - c->event_count);
}

/* Reports what is held back, and starts again. Call it at the end, and at every gap. */
static inline void harzoo_flush(harzoo_stream *s) {
  while (s->waiting) harzoo_decide_(s, HARZOO_NONE);
  harzoo_restart(s);
}

/* Takes one sample of CHANNELS values, and reports the predictions now ready. An event waits for
   no later window. Returns 0, or HARZOO_NOT_FINITE for a sample that it left out, or what a failed
   invocation returned, after which the stream has flushed. */
static inline int harzoo_push(harzoo_stream *s, const float *sample) {
  const harzoo_settings *c = s->settings;
  float *row = harzoo_row_(s, s->waiting);
  int likeliest = 0, status;
  for (int k = 0; k < c->channels; k++)
    if (!isfinite(sample[k])) return HARZOO_NOT_FINITE;
  memcpy(s->samples + s->filled * c->channels, sample, sizeof(float) * (size_t)c->channels);
  if (++s->filled < c->window) return HARZOO_OK;
  row[c->classes] = 0;
  if ((status = s->invoke(s->context, s->samples, row, row + c->classes)) != 0) {
    harzoo_flush(s);
    return status;
  }
  harzoo_replace_failed_(c, row);
  s->filled -= c->step;
  memmove(s->samples, s->samples + c->step * c->channels,
          sizeof(float) * (size_t)(s->filled * c->channels));
  s->waiting++;
  for (int i = 1; i < c->event_count; i++)
    if (row[c->events[i]] > row[c->events[likeliest]]) likeliest = i;
  if (c->event_count && row[c->events[likeliest]] >= c->thresholds[likeliest]) {
    const int hit = c->events[likeliest];
    const int between = hit == s->last && s->waiting <= c->gap + 1 ? hit : (int)HARZOO_NONE;
    while (s->waiting) harzoo_decide_(s, s->waiting > 1 ? between : hit);
  }
  while (s->waiting > c->lag && (s->waiting > c->gap || !harzoo_is_event_(c, s->last)))
    harzoo_decide_(s, HARZOO_NONE);
  return HARZOO_OK;
}

#endif
