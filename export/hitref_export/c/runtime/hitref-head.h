/* From features to scores, and from scores to a label and its confidence. */

typedef PUBLIC(score) Score;

/* The rows of weights that are stored. */
#define FIRST_LABEL (FIRST_ROW != STORED)

#if WEIGHT_BITS == 8

/* Features whose products may be added in 32 bits. */
#define AT_ONCE (sizeof(Score) == 4 ? ROW_SIZE : 256)

static inline void add_products(const Feature *features, Score *scores)
{
    const int8_t *weight = weights;
    Score *score = scores + FIRST_LABEL;
    do {
        for (Size at = 0; at < ROW_SIZE; at += AT_ONCE) {
            const Size size = ROW_SIZE - at < AT_ONCE ? ROW_SIZE - at : AT_ONCE;
            *score += dot(weight, features + at, size);
            weight += size;
        }
    } while (++score != scores + LABELS);
}

#else

/* A weight of b bits is an odd number: the sum of +1 or -1, +2 or -2, and so on, b times. It is
 * then shifted by an amount that all labels share. So a score needs no multiplication.
 *
 * For each eight features, `weights` holds their shifts, two to a byte, and then for each label a
 * byte of signs for each bit, the highest first. A half of that byte picks one of 16 sums. */

static inline Word shifted(Feature feature, int shift)
{
    return (Word)feature << shift;
}

/* sums[signs] adds each of four features whose bit is set in `signs`, and subtracts the others. */
APART static void list_sums(const Feature *feature, const uint8_t *shifts, Word *sums)
{
    const Word a = shifted(feature[0], READ(shifts[0]) & 15);
    const Word b = shifted(feature[1], READ(shifts[0]) >> 4);
    const Word c = shifted(feature[2], READ(shifts[1]) & 15);
    const Word d = shifted(feature[3], READ(shifts[1]) >> 4);
    Word *low = sums, *high = sums + 16;
    for (Word rest = 0 - c - d; low != high; rest += c + c, low += 4, high -= 4) {
        high[-1] = 0 - (low[0] = rest - (a + b));
        high[-2] = 0 - (low[1] = rest + (a - b));
        high[-3] = 0 - (low[2] = rest - (a - b));
        high[-4] = 0 - (low[3] = rest + (a + b));
    }
}

APART static void add_products(const Feature *features, Score *scores)
{
    const uint8_t *byte = weights;
    const Feature *feature = features;
    do {
        Word low[16], high[16];
        Score *score = scores + FIRST_LABEL;
        list_sums(feature, byte, low);
        list_sums(feature + 4, byte + 2, high);
        byte += 4;
        do {
            Word sum = 0;
            int bits = WEIGHT_BITS;
            do {
                const unsigned signs = READ(*byte);
                sum += sum + low[signs & 15] + high[signs >> 4];
            } while (byte++, --bits);
            *score += as_signed(sum);
        } while (++score != scores + LABELS);
    } while ((feature += 8) != features + ROW_SIZE);
}

#endif

/* The label with the highest score; of tied labels, the first. */
static inline int best_label(const Score *scores)
{
    int best = 0;
    for (int label = 1; label < LABELS; label++) {
        best = scores[label] > scores[best] ? label : best;
    }
    return best;
}

#if BOXES
/* Most boxes are far away, which shows long before their last feature. */
static inline int is_near(const Feature *chosen, const Feature *low, const Feature *high)
{
    int32_t distance = 0;
    for (Size at = 0; at < WATCHED; at += 64) {
        const Size size = WATCHED - at < 64 ? WATCHED - at : 64;
        distance += distance_outside(chosen + at, low + at, high + at, size);
        if (distance > LARGEST_DISTANCE) {
            return 0;
        }
    }
    return 1;
}

/* Whether the features lie near any of the boxes that training drew around the classes.
 * The buffer has room after the features for a copy of those that the boxes watch. */
APART static int is_known(Feature *features)
{
    Feature *const chosen = features + ROW_SIZE;
    Size at = 0;
    do {
        chosen[at] = features[READ(watched[at])];
    } while (++at < WATCHED);
    const Feature *low = lows, *high = highs;
    while (!is_near(chosen, low, high)) {
        low += WATCHED;
        high += WATCHED;
        if (low == lows + (int32_t)BOXES * WATCHED) {
            return 0;
        }
    }
    return 1;
}
#else
#define is_known(features) 1
#endif

/* Write the scores, and return the label, or LABELS for unknown. The features are used up. */
static int answer(Feature *features, Score *scores)
{
    const int known = is_known(features);
    for (Size at = FEATURES; at < ROW_SIZE; at++) {
        features[at] = 0;
    }
#if HAS_CENTRE
    const Feature *centre = centres;
    for (Feature *feature = features; feature != features + FEATURES; feature++, centre++) {
        const int32_t distance = (int32_t)*feature - READ(*centre);
        *feature = (Feature)clip(distance < 0 ? -distance : distance, INT32_MIN, HIGHEST);
    }
#endif
    for (int label = 0; label < LABELS; label++) {
        scores[label] = READ(biases[label]);
    }
    add_products(features, scores);
    if (FIRST_ROW == NEGATED) {
        scores[0] -= scores[LABELS - 1] - READ(biases[LABELS - 1]);
    }
    return HAS_TARGETS ? 0 : known ? best_label(scores) : LABELS;
}

#if !HAS_TARGETS
#define EVEN_ODDS ((uint32_t)1 << 24)

/* The softmax of the best score, with no multiplication and no floating point.
 *
 * A label's odds against the best one fall with the gap between their scores. `decays[k]` is the
 * gap, once scaled, that takes 1 / 2^(k + 1) off the odds. Past LARGEST_GAP none are left. */
int PUBLIC(confidence)(const Score *scores)
{
    const Gap best = (Gap)scores[best_label(scores)];
    uint32_t total = 0;
    for (int label = 0; label < LABELS && total < EVEN_ODDS << 7; label++) {
        const Gap gap = best - (Gap)scores[label];
        if (gap < LARGEST_GAP) {
            uint32_t odds = EVEN_ODDS, left = (uint32_t)(gap >> GAP_DOWN) << GAP_UP;
            for (int k = 0; k < 8; k++) {
                for (; left >= READ(decays[k]); left -= READ(decays[k])) {
                    odds -= odds >> (k + 1);
                }
            }
            total += odds;
        }
    }
    int percent = 0;
    for (uint32_t left = 100 * EVEN_ODDS + total / 2; left >= total; left -= total) {
        percent++;
    }
    return percent;
}
#endif
