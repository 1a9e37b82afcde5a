/* The rule that turns the scores of one window after another into events: Page's cumulative sum.
 *
 * The specification has a chapter on it. Whoever includes this has defined the type `evidence`, and
 * these macros: HITREF_NAME() and HITREF_SETTING() add a model's prefix, HITREF_SCORE is the type of
 * a score, and HITREF_GAP() gives the evidence between two.
 */

static inline void HITREF_NAME(evidence_start)(HITREF_NAME(evidence) *evidence, int current)
{
    for (int label = 0; label <= HITREF_SETTING(LABELS); label++) {
        evidence->sums[label] = 0;
    }
    evidence->current = current;
}

/* Take a window's scores and its answer. Returns the label to report, or NO_EVENT. */
static inline int HITREF_NAME(evidence_weigh)(HITREF_NAME(evidence) *evidence,
                                              const HITREF_SCORE *scores, int answer)
{
    enum { UNKNOWN_INDEX = HITREF_SETTING(LABELS) };
    static const int32_t limits[] = HITREF_SETTING(RULE_LIMITS);
    static const uint8_t reported[] = HITREF_SETTING(RULE_REPORTED);
    const int32_t cap = HITREF_SETTING(RULE_CAP);
    if (evidence->current < 0) {
        return evidence->current = answer;
    }

    /* How far each label is behind the best. Those that are not reported are one background. */
    int32_t behind[UNKNOWN_INDEX + 1], background = cap;
    for (int label = 0; label <= UNKNOWN_INDEX; label++) {
        behind[label] = label == answer ? 0 : cap;
        if (label < UNKNOWN_INDEX && answer < UNKNOWN_INDEX &&
            HITREF_GAP(scores[answer], scores[label]) < HITREF_SETTING(RULE_CAP)) {
            behind[label] = (int32_t)HITREF_GAP(scores[answer], scores[label]);
        }
        if (!reported[label] && behind[label] < background) {
            background = behind[label];
        }
    }

    const int32_t held = reported[evidence->current] ? behind[evidence->current] : background;
    int32_t most = 0;
    int best = -1;
    for (int label = 0; label <= UNKNOWN_INDEX; label++) {
        const int32_t loss =
            reported[label] ? behind[label] + HITREF_SETTING(RULE_MARGIN) : background;
        const int32_t sum = evidence->sums[label] + held - loss;
        evidence->sums[label] = sum > 0 ? sum : 0;
        if (sum - limits[label] > most) {
            most = sum - limits[label];
            best = label;
        }
    }
    if (best < 0) {
        return HITREF_SETTING(NO_EVENT);
    }
    HITREF_NAME(evidence_start)(evidence, best);
    return reported[best] ? best : HITREF_SETTING(NO_EVENT);
}
