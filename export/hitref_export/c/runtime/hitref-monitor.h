/* From readings to events. A model's header includes this, and says how to call it.
 *
 * It is all inline, so that a program which only classifies windows pays nothing for it. No count
 * in it grows with time.
 */

/* All that the rule remembers. The last sum is that of "unknown". */
typedef struct {
    int32_t sums[HITREF_SETTING(LABELS) + 1];
    int current; /* the label that holds now, or -1 before the first window */
} HITREF_NAME(evidence);

#include "hitref-events.h"

typedef struct {
    HITREF_NAME(score) scores[HITREF_SETTING(LABELS)]; /* of the latest window; free to read */
    HITREF_NAME(evidence) evidence;
    int32_t wait; /* the readings until the next window is whole */
#if HITREF_SETTING(MONITOR_LEARNS)
    const HITREF_NAME(learner) *learner; /* yours to set; with NULL the trained head answers */
#endif
#if HITREF_SETTING(MONITOR_STREAMS)
    HITREF_NAME(stream) stream;
#else
    HITREF_NAME(work) work;
    HITREF_NAME(sample) samples[(int32_t)HITREF_SETTING(CHANNELS) * HITREF_SETTING(LENGTH)];
#endif
} HITREF_NAME(monitor);

static inline void HITREF_NAME(monitor_reset)(HITREF_NAME(monitor) *monitor)
{
    for (int label = 0; label < HITREF_SETTING(LABELS); label++) {
        monitor->scores[label] = 0;
    }
    HITREF_NAME(evidence_start)(&monitor->evidence, HITREF_SETTING(RULE_START));
    monitor->wait = HITREF_SETTING(LENGTH);
#if HITREF_SETTING(MONITOR_LEARNS)
    monitor->learner = NULL;
#endif
#if HITREF_SETTING(MONITOR_STREAMS)
    HITREF_NAME(stream_reset)(&monitor->stream);
#endif
}

/* Score the window that is whole, and make room for the next. */
static inline int HITREF_NAME(monitor_judge)(HITREF_NAME(monitor) *monitor)
{
    HITREF_NAME(score) *const scores = monitor->scores;
#if HITREF_SETTING(MONITOR_STREAMS) && HITREF_SETTING(MONITOR_LEARNS)
    const int answer = HITREF_NAME(learnt_stream_predict)(monitor->learner, &monitor->stream, scores);
#elif HITREF_SETTING(MONITOR_STREAMS)
    const int answer = HITREF_NAME(stream_predict)(&monitor->stream, scores);
#elif HITREF_SETTING(MONITOR_LEARNS)
    const int answer =
        HITREF_NAME(learnt_predict)(monitor->learner, monitor->samples, &monitor->work, scores);
#else
    const int answer = HITREF_NAME(predict)(monitor->samples, &monitor->work, scores);
#endif
#if !HITREF_SETTING(MONITOR_STREAMS) && HITREF_SETTING(HOP) < HITREF_SETTING(LENGTH)
    /* What moves into the end of a channel from the next one is overwritten before it is read. */
    const HITREF_NAME(sample) *from = monitor->samples + HITREF_SETTING(HOP);
    const HITREF_NAME(sample) *const end = monitor->samples + sizeof monitor->samples / sizeof *from;
    for (HITREF_NAME(sample) *to = monitor->samples; from != end;) {
        *to++ = *from++;
    }
#endif
    monitor->wait = HITREF_SETTING(HOP);
    return HITREF_NAME(evidence_weigh)(&monitor->evidence, scores, answer);
}

static inline int HITREF_NAME(monitor_push_samples)(HITREF_NAME(monitor) *monitor,
                                                    const HITREF_NAME(sample) *frame)
{
#if HITREF_SETTING(MONITOR_STREAMS)
    HITREF_NAME(stream_push)(&monitor->stream, frame);
#else
    if (monitor->wait <= HITREF_SETTING(LENGTH)) {
        int32_t place = HITREF_SETTING(LENGTH) - monitor->wait;
        for (int channel = 0; channel < HITREF_SETTING(CHANNELS); channel++) {
            monitor->samples[place] = frame[channel];
            place += HITREF_SETTING(LENGTH);
        }
    }
#endif
    return --monitor->wait ? HITREF_SETTING(NO_EVENT) : HITREF_NAME(monitor_judge)(monitor);
}

static inline int HITREF_NAME(monitor_push)(HITREF_NAME(monitor) *monitor,
                                            const float reading[HITREF_SETTING(CHANNELS)])
{
    HITREF_NAME(sample) frame[HITREF_SETTING(CHANNELS)];
    for (int channel = 0; channel < HITREF_SETTING(CHANNELS); channel++) {
        frame[channel] = HITREF_NAME(quantize_reading)(reading[channel], channel);
    }
    return HITREF_NAME(monitor_push_samples)(monitor, frame);
}

#undef HITREF_NAME
#undef HITREF_SETTING
#undef HITREF_SCORE
#undef HITREF_GAP
