/* Runs an exported model through its public functions, on any core.
 *
 * MODEL_HEADER names its header. NAME() and SETTING() add its prefix to a function and a macro.
 * It serves requests until there are no more. Each is two 32-bit numbers, a kind and a count n:
 *
 *   SERIES   followed by n points of each channel. Sends the samples, and then the answer
 *   RESET    resets the stream
 *   PUSH     followed by n frames of samples. Sends what each push returned
 *   ANSWER   sends the stream's answer
 *   TEACH    as SERIES, and then a 32-bit label. Sends only what teaching returned
 *   FINISH   sends what finishing returned, then whether a torn block and a whole one are restored
 *   WATCH    followed by n readings. Resets the monitor, and sends each event's time and index,
 *            then -1
 *
 * An answer is the features, the scores and the label, then the confidence or the targets' values.
 * Every number is sent in 8 bytes. The compiler's flags say what the model has:
 *
 *   LONGEST  the most points in a series      TAKES    a series is a take, not a whole window
 *   STREAM   serve the stream, not series     CONFIDENCE, VALUES
 *   LEARNS   serve TEACH and FINISH, and answer a series with what was learnt
 *   MONITOR  serve WATCH alone
 */

#include MODEL_HEADER

#include "hitref-port.h"

enum { SERIES, RESET, PUSH, ANSWER, TEACH, FINISH, WATCH };

#ifdef MONITOR

static NAME(monitor) monitor;

int main(void)
{
    /* A monitor may hold anything before its reset. */
    for (uint32_t byte = 0; byte < sizeof monitor; byte++) {
        ((unsigned char *)&monitor)[byte] = 0xA5;
    }
    for (uint32_t request[2]; receive(request, sizeof request);) {
        NAME(monitor_reset)(&monitor);
        for (uint32_t at = 0; at < request[1]; at++) {
            static float reading[SETTING(CHANNELS)];
            receive(reading, sizeof reading);
            const int event = NAME(monitor_push)(&monitor, reading);
            if (event != SETTING(NO_EVENT)) {
                send(at);
                send(event);
            }
        }
        send(-1);
    }
    return 0;
}

#else

static NAME(feature) features[SETTING(FEATURES)];

#ifdef STREAM
static NAME(stream) state;
#define FEATURES() NAME(stream_features)(&state, features)
#define PREDICT(scores) NAME(stream_predict)(&state, scores)
#else
#define POINTS ((int32_t)SETTING(CHANNELS) * SETTING(LENGTH))
static float readings[(int32_t)SETTING(CHANNELS) * LONGEST];
static NAME(sample) samples[POINTS];
static NAME(work) state;
#define FEATURES() NAME(features)(samples, &state, features)
#ifdef LEARNS
static NAME(learner) learner;
#define PREDICT(scores) NAME(learnt_predict)(&learner, samples, &state, scores)
#else
#define PREDICT(scores) NAME(predict)(samples, &state, scores)
#endif
#endif

/* The work buffer may hold anything, and so may a stream before its reset. */
static void spoil_state(void)
{
    for (uint32_t byte = 0; byte < sizeof state; byte++) {
        ((unsigned char *)&state)[byte] = 0xA5;
    }
}

static void send_answer(void)
{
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
#ifdef CONFIDENCE
    send(NAME(confidence)(scores));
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

#ifdef STREAM

static void serve(uint32_t kind, uint32_t n)
{
    if (kind == RESET) {
        NAME(stream_reset)(&state);
    } else if (kind == ANSWER) {
        send_answer();
    }
    for (; n > 0; n--) {
        static NAME(sample) frame[SETTING(CHANNELS)];
        receive(frame, sizeof frame);
        send(NAME(stream_push)(&state, frame));
    }
}

#else

static void serve(uint32_t kind, uint32_t n)
{
    /* At the buffer's end, so that a sanitizer sees any read beyond the series. */
    float *const series = readings + (LONGEST - n) * SETTING(CHANNELS);
    (void)kind;
#ifdef LEARNS
    if (kind == FINISH) {
        unsigned char *const last = (unsigned char *)&learner + sizeof learner - 1;
        send(NAME(finish)(&learner));
        for (int turn = 0; turn < 2; turn++) {
            *last ^= 1;
            send(NAME(restore)(&learner, &learner, sizeof learner) == 0);
        }
        return;
    }
#endif
    receive(series, n * SETTING(CHANNELS) * (uint32_t)sizeof(float));
#ifdef TAKES
    NAME(quantize_take)(series, (size_t)n, samples);
#else
    NAME(quantize)(series, samples);
#endif
#ifdef LEARNS
    if (kind == TEACH) {
        int32_t label;
        receive(&label, sizeof label);
        send(NAME(teach)(&learner, samples, &state, (int)label));
        return;
    }
#endif
    for (int32_t point = 0; point < POINTS; point++) {
        send(samples[point]);
    }
    spoil_state();
    send_answer();
}

#endif

int main(void)
{
    spoil_state();
#ifdef LEARNS
    NAME(forget)(&learner);
#endif
    for (uint32_t request[2]; receive(request, sizeof request);) {
        serve(request[0], request[1]);
    }
    return 0;
}

#endif
