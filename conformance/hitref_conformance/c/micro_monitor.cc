// Runs the monitor of a TFLite-Micro bundle, in place of the file that needs TFLite-Micro's headers.
//
// The macros are those of driver.c, and HOP is the model's. The input is one recording: a 32-bit
// count, that many readings, and then what a real interpreter gave for each window at the hop, as
// doubles: the label, the scores and the features. Sends each event's time and index, then -1.
// A run at another time or on other samples fails, and so does one that is left out.

#include <math.h>
#include <string.h>

#include <vector>

#include MODEL_HEADER
#include "hitref-port.h"

static const size_t kChannels = SETTING(CHANNELS), kValues = kChannels * SETTING(LENGTH);
static NAME(sample) input[kValues];
static NAME(value) features[SETTING(FEATURES)];
static NAME(score) scores[SETTING(LABELS)];
static const NAME(sample) *due;  // the window that must run now, if any

template <typename T>
static void Receive(T *values, size_t count) {
  for (double value; count-- && receive(&value, sizeof value);) *values++ = static_cast<T>(value);
}

NAME(sample) *NAME(input)(void) { return input; }
const NAME(value) *NAME(features)(void) { return features; }
const NAME(score) *NAME(scores)(void) { return scores; }
#if SETTING(LEARNING)
const NAME(head_score) *NAME(learnt_scores)(void) { return nullptr; }
#endif

NAME(sample) NAME(quantize)(float reading, int channel) {
  if (!SETTING(BITS)) return static_cast<NAME(sample)>(reading);
  const float top = ldexpf(1, SETTING(SAMPLE_BITS) - 1), centred = reading - NAME(offset)[channel];
  const float scaled = centred * NAME(scale)[channel];
  return static_cast<NAME(sample)>(lrintf(fminf(fmaxf(scaled, -top), top - 1)));
}

int NAME(run)(void) {
  if (!due || memcmp(input, due, sizeof input)) return SETTING(RUN_FAILED);
  int label = 0;
  Receive(&label, 1);
  Receive(scores, SETTING(LABELS));
  Receive(features, SETTING(FEATURES));
  memset(input, 0xA5, sizeof input);  // as a real run overwrites it
  due = nullptr;
  return label;
}

int main() {
  uint32_t count = 0;
  receive(&count, sizeof count);
  std::vector<float> readings(count * kChannels);
  for (float &reading : readings) receive(&reading, sizeof reading);
  std::vector<NAME(sample)> samples;
  for (const float reading : readings) {
    const int channel = static_cast<int>(samples.size() % kChannels);
    samples.push_back(NAME(quantize)(isnan(reading) ? NAME(offset)[channel] : reading, channel));
  }

  static NAME(monitor) monitor;
  memset(&monitor, 0xA5, sizeof monitor);  // it may hold anything before its reset
  NAME(monitor_reset)(&monitor);
  for (uint32_t at = 0; at < count; ++at) {
    const int64_t start = static_cast<int64_t>(at) + 1 - SETTING(LENGTH);
    due = start >= 0 && start % HOP == 0 ? &samples[start * kChannels] : nullptr;
    const int event = NAME(monitor_push)(&monitor, &readings[at * kChannels]);
    if (due || event != SETTING(NO_EVENT)) {
      send(at);
      send(due ? SETTING(RUN_FAILED) : event);
    }
  }
  send(-1);
  return 0;
}
