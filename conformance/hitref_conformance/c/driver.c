/* Runs an exported model through its public functions, on any core.
 *
 * MODEL_HEADER names its header. NAME() and SETTING() add its prefix to a function and a macro.
 * With STREAM, each window is pushed through one stream, on the heels of the window before.
 */

#include MODEL_HEADER

float series[SETTING(CHANNELS) * SETTING(LENGTH)];

/* The features, then the scores, then the index of the label. */
int64_t results[SETTING(FEATURES) + SETTING(LABELS) + 1];

static NAME(sample) samples[SETTING(CHANNELS) * SETTING(LENGTH)];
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
    int64_t *result = results;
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
        *result++ = features[feature];
    }
#if SETTING(LABELS)
    static NAME(score) scores[SETTING(LABELS)];
    result[SETTING(LABELS)] = PREDICT(scores);
    for (int label = 0; label < SETTING(LABELS); label++) {
        *result++ = scores[label];
    }
#endif
}

#if __STDC_HOSTED__
#include <stdio.h>

int main(void)
{
    while (fread(series, sizeof series, 1, stdin) == 1) {
        run();
        fwrite(results, sizeof results, 1, stdout);
    }
    return 0;
}
#endif
