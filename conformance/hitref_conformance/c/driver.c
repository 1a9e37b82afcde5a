/* Runs an exported model through its public functions, on any core.
 *
 * MODEL_HEADER names its header. NAME() and SETTING() add its prefix to a function and a macro.
 * With STREAM, each window is pushed through one stream, on the heels of the window before.
 * For each window it sends the features, the scores and the label, and with VALUES the targets'
 * values, in 8 bytes each.
 */

#include MODEL_HEADER

#define POINTS (SETTING(CHANNELS) * SETTING(LENGTH))

float series[POINTS];

#include "hitref-port.h"

static NAME(sample) samples[POINTS];
static NAME(feature) features[SETTING(FEATURES)];

#ifdef STREAM
static NAME(stream) stream;
static int started;
#define FEATURES() NAME(stream_features)(&stream, features)
#define PREDICT(scores) NAME(stream_predict)(&stream, scores)
#else
static NAME(work) work;
#define FEATURES() NAME(features)(samples, &work, features)
#define PREDICT(scores) NAME(predict)(samples, &work, scores)
#endif

void run(void)
{
    NAME(quantize)(series, samples);
#ifdef STREAM
    if (!started) {
        NAME(stream_reset)(&stream);
        started = 1;
    }
    for (int32_t time = 0; time < SETTING(LENGTH); time++) {
        NAME(sample) frame[SETTING(CHANNELS)];
        for (int32_t channel = 0; channel < SETTING(CHANNELS); channel++) {
            frame[channel] = samples[channel * SETTING(LENGTH) + time];
        }
        NAME(stream_push)(&stream, frame);
    }
#else
    /* The work buffer may hold anything. */
    for (uint32_t byte = 0; byte < sizeof work; byte++) {
        ((unsigned char *)&work)[byte] = 0xA5;
    }
#endif
    FEATURES();
    for (int32_t feature = 0; feature < SETTING(FEATURES); feature++) {
        send(features[feature]);
    }
#if SETTING(LABELS)
    static NAME(score) scores[SETTING(LABELS)];
    const int answer = PREDICT(scores);
    for (int label = 0; label < SETTING(LABELS); label++) {
        send(scores[label]);
    }
    send(answer);
#endif
#ifdef VALUES
    for (int target = 0; target < SETTING(LABELS); target++) {
        const union {
            double value;
            int64_t bits;
        } number = {NAME(value)(scores, target)};
        send(number.bits);
    }
#endif
}

int main(void)
{
    while (receive()) {
        run();
    }
    return 0;
}
