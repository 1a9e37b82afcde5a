/* From pooled outputs to features, and from features to scores, one group at a time. */

/* The mean of 127 for each output above and -128 for each other, halves away from zero.
 * Shifted up by 128 it is never negative, and below the middle a half has to round down. */
static inline int32_t mean_in_8_bits(uint32_t count, uint32_t outputs)
{
    const uint32_t total = (count << 8) - count;
    const uint32_t half = (outputs - ((total - (outputs << 7)) >> 31)) >> 1;
    return (int32_t)((total + half) / outputs) - 128;
}

/* Drop the low bits, rounding down. C leaves >> of a negative number to the compiler. */
static inline int32_t drop_bits(int32_t value, int bits)
{
    return value < 0 ? ~(~value >> bits) : value >> bits;
}

/* Turn what was pooled into the group's features, in place. At 16 bits a count is one already. */
static void finish_group(const Group *group, int32_t first, int32_t *values)
{
    const int32_t *const end = values + group->features;
    if (HAS_MAXIMUM && (group->flags & MAXIMUM)) {
        for (const Threshold *threshold = thresholds + first; values != end; values++) {
            *values = clip(drop_bits(*values - *threshold++, group->shift), LOWEST, HIGHEST);
        }
    } else if (BITS == 8) {
        const uint32_t outputs = group->outputs;
        UNROLLED
        for (; values != end; values++) {
            *values = mean_in_8_bits((uint32_t)*values, outputs);
        }
    }
}

/* Takes each group's features in turn, to store them or to add them into the scores. */
typedef void Consumer(int32_t first, int32_t *values, int features, void *result);

static void store_values(int32_t first, int32_t *values, int features, void *result)
{
    for (int32_t feature = first; features-- > 0; feature++) {
#if HAS_PLACES
        ((Feature *)result)[places[feature]] = (Feature)*values++;
#else
        ((Feature *)result)[feature] = (Feature)*values++;
#endif
    }
}

#if LABELS
typedef PUBLIC(score) Score;

static void start_sums(Score *scores)
{
    for (int label = 0; label < LABELS; label++) {
        scores[label] = biases[label];
    }
}

static void weigh_values(int32_t first, int32_t *values, int features, void *result)
{
    Score *const scores = (Score *)result;
#if HAS_CENTRE
    for (int feature = 0; feature < features; feature++) {
        const int32_t distance = values[feature] - centres[first + feature];
        values[feature] = clip(distance < 0 ? -distance : distance, 0, HIGHEST);
    }
#endif
    for (int label = FIRST_ROW != STORED; label < LABELS; label++) {
        const int8_t *weight = weights[label - (FIRST_ROW != STORED)] + first;
        int32_t sum = 0; /* a group has at most 255 features, so this cannot overflow */
        UNROLLED
        for (int feature = 0; feature < features; feature++) {
            sum += weight[feature] * values[feature];
        }
        scores[label] += sum;
        scores[0] -= FIRST_ROW == NEGATED ? sum : 0;
    }
}

/* The label with the highest score; of tied labels, the first. */
static int best_label(const Score *scores)
{
    int best = 0;
    for (int label = 1; label < LABELS; label++) {
        best = scores[label] > scores[best] ? label : best;
    }
    return best;
}
#endif
