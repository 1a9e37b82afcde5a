/* How a classifier learns: ridge regression from each class's mean features to what their scores
 * lack. The steps are those of `corrected` in the specification.
 *
 * A sum takes three bytes, and counts from LEAST_FEATURE, so that MOST_WINDOWS of them fit. The
 * system to be solved lies where the weights will, and is used up before they are written.
 */

#define FRACTION 20
#define SWEEPS 24

/* Run the next statement for each label that was taught. */
#define FOR_TAUGHT(label) for (int label = 0; label < LABELS; label++) if (learner->windows[label])

static inline Word read_sum(const uint8_t *sum)
{
    return sum[0] | (Word)sum[1] << 8 | (Word)sum[2] << 16;
}

static inline void add_window(Learner *learner, const Feature *features, int label)
{
    for (Size at = 0; at < FEATURES; at++) {
        uint8_t *const sum = learner->sums[label][at];
        const Word total = read_sum(sum) + (Word)((int32_t)features[at] - LEAST_FEATURE);
        sum[0] = (uint8_t)total;
        sum[1] = (uint8_t)(total >> 8);
        sum[2] = (uint8_t)(total >> 16);
    }
#if BOXES
    const int first = !learner->windows[label];
    for (Size at = 0; at < WATCHED; at++) {
        const Feature value = features[READ(watched[at])];
        Feature *const ends = learner->ends[label][at];
        ends[0] = first || value < ends[0] ? value : ends[0];
        ends[1] = first || value > ends[1] ? value : ends[1];
    }
#endif
}

/* A weight as it was trained, however hitref-head.h holds it. */
static int32_t trained_weight(int label, Size at)
{
    const int32_t row = label > FIRST_LABEL ? label - FIRST_LABEL : 0;
#if WEIGHT_BITS == 8
    const int32_t weight = READ(weights[row * ROW_SIZE + at]);
#else
    const uint8_t *const eight = weights + at / 8 * (4 + (LABELS - FIRST_LABEL) * WEIGHT_BITS);
    int32_t weight = 0;
    for (int bit = 0; bit < WEIGHT_BITS; bit++) {
        weight += weight + (READ(eight[4 + row * WEIGHT_BITS + bit]) >> at % 8 & 1 ? 1 : -1);
    }
    weight *= 1 << (READ(eight[at % 8 / 2]) >> at % 2 * 4 & 15);
#endif
    return label >= FIRST_LABEL ? weight : FIRST_ROW == NEGATED ? -weight : 0;
}

/* Return a feature's centre among the taught classes, and write how far each mean lies from it. */
APART static int32_t centre_means(const Learner *learner, Size at, int classes, int32_t *offsets)
{
    Word total = (Word)classes / 2;
    FOR_TAUGHT(label) {
        const Word windows = learner->windows[label];
        offsets[label] = (int32_t)((read_sum(learner->sums[label][at]) + windows / 2) / windows);
        total += (Word)offsets[label];
    }
    const int32_t centre = (int32_t)(total / (Word)classes);
    FOR_TAUGHT(label) {
        offsets[label] -= centre;
    }
    return centre + LEAST_FEATURE;
}

/* The Gram matrix of the centred means, and in `errors` the means' scores. */
APART static void set_up(Learner *learner, int classes, int32_t *offsets)
{
    FOR_TAUGHT(own) {
        for (int label = 0; label < LABELS; label++) {
            learner->head.system[own][label].gram = 0;
            learner->head.system[own][label].error = READ(biases[label]);
        }
    }
    for (Size at = 0; at < FEATURES; at++) {
        const int32_t centre = centre_means(learner, at, classes, offsets);
        for (int label = 0; label < LABELS; label++) {
            const int32_t weight = trained_weight(label, at);
            FOR_TAUGHT(own) {
                learner->head.system[own][label].gram += (int64_t)offsets[own] * offsets[label];
                learner->head.system[own][label].error += weight * (centre + offsets[own]);
            }
        }
    }
}

/* Replace the means' scores by what they lack. */
APART static void find_errors(Learner *learner, int classes)
{
    int64_t gap = 0;
    int32_t parts = 5 * LABELS; /* of the gap, by which a class should lead */
    FOR_TAUGHT(own) {
        int64_t top = INT64_MIN, total = 0;
        for (int label = 0; label < LABELS; label++) {
            const int64_t score = learner->head.system[own][label].error;
            top = score > top ? score : top;
            total += score;
        }
        gap += divide(LABELS * top - total, LABELS - 1);
        parts += top > learner->head.system[own][own].error ? 16 : 0;
    }
    gap = divide(gap, classes);
    const int64_t lead = divide(gap * parts, 8 * LABELS);
    FOR_TAUGHT(own) {
        const int64_t score = learner->head.system[own][own].error;
        int32_t most = 0;
        for (int label = 0; label < LABELS; label++) {
            int64_t *const error = &learner->head.system[own][label].error;
            const int64_t ahead = *error - score;
            const int64_t wanted = learner->windows[label] ? (ahead + lead) / 2 : ahead + (gap >> 3);
            const int32_t lacking = label == own ? 0 : within(wanted, 0, INT32_MAX);
            most = lacking > most ? lacking : most;
            *error = -lacking;
        }
        learner->head.system[own][own].error = most;
    }
}

/* Solve for each label's column by Gauss-Seidel, and leave its mean error in `biases`. */
APART static void solve(Learner *learner, int classes)
{
    int64_t trace = 0, scale = 1;
    FOR_TAUGHT(own) {
        trace += learner->head.system[own][own].gram;
    }
    for (; trace >= (int32_t)1 << 24; trace >>= 1) {
        scale += scale;
    }
    const int32_t ridge = (int32_t)((Word)trace / 4 / (Word)classes) + 1;
    FOR_TAUGHT(label) {
        int64_t total = 0;
        FOR_TAUGHT(own) {
            total += learner->head.system[own][label].error;
        }
        const int64_t usual = divide(total, classes);
        learner->biases[label] = (int32_t)usual;
        FOR_TAUGHT(own) {
            int64_t *const gram = &learner->head.system[own][label].gram;
            int64_t *const error = &learner->head.system[own][label].error;
            *gram = divide(*gram, scale);
            *error = divide((*error - usual) * ((int32_t)1 << FRACTION), scale);
            learner->solution[label][own] = 0;
        }
    }
    for (int sweep = 0; sweep < SWEEPS; sweep++) {
        FOR_TAUGHT(label) {
            int32_t *const solution = learner->solution[label];
            FOR_TAUGHT(own) {
                int64_t left = learner->head.system[own][label].error;
                solution[own] = 0;
                FOR_TAUGHT(other) {
                    left -= (int64_t)(int32_t)learner->head.system[own][other].gram * solution[other];
                }
                left = divide(left, (int32_t)learner->head.system[own][own].gram + ridge);
                solution[own] = within(left, -INT32_MAX, INT32_MAX);
            }
        }
    }
}

/* Beyond this, a weight's gain would be clipped anyway. */
#define LARGEST_GAIN ((int32_t)256 << FRACTION)

APART static void write_weights(Learner *learner, int classes, int32_t *offsets)
{
    int64_t moved[LABELS]; /* how far the gains move the centre's scores */
    FOR_TAUGHT(label) {
        moved[label] = 0;
    }
    for (Size at = 0; at < FEATURES; at++) {
        const int32_t centre = centre_means(learner, at, classes, offsets);
        for (int label = 0; label < LABELS; label++) {
            const int32_t old = trained_weight(label, at);
            int32_t weight = old;
            if (learner->windows[label]) {
                int64_t gain = (int32_t)1 << (FRACTION - 1);
                FOR_TAUGHT(own) {
                    gain += (int64_t)learner->solution[label][own] * offsets[own];
                }
                weight += drop_bits(within(gain, -LARGEST_GAIN, LARGEST_GAIN), FRACTION);
                weight = clip(weight, -127, 127);
                moved[label] += (weight - old) * centre;
            }
            learner->head.weights[label][at] = (int8_t)weight;
        }
    }
    for (int label = 0; label < LABELS; label++) {
        int32_t bias = READ(biases[label]);
        if (learner->windows[label]) {
            bias = within(bias - moved[label] + learner->biases[label], -LARGEST_BIAS, LARGEST_BIAS);
        }
        learner->biases[label] = bias;
    }
}

static inline int make_head(Learner *learner)
{
    int32_t offsets[LABELS];
    int classes = 0;
    for (int label = 0; label < LABELS; label++) {
        classes += learner->windows[label] > 0;
        offsets[label] = 0;
    }
    if (classes) {
        set_up(learner, classes, offsets);
        find_errors(learner, classes);
        solve(learner, classes);
        write_weights(learner, classes, offsets);
    }
    return classes;
}

#if BOXES
/* Whether the watched features, as `is_known` leaves them, lie near a taught class's box. */
static inline int is_taught(const Learner *learner, const Feature *chosen)
{
    FOR_TAUGHT(label) {
        int32_t distance = 0;
        for (Size at = 0; at < WATCHED && distance <= LARGEST_DISTANCE; at++) {
            const int32_t low = learner->ends[label][at][0], high = learner->ends[label][at][1];
            const int32_t value = chosen[at], off = value - drop_bits(low + high, 1);
            const int32_t outside = value < low ? low - value : value - high;
            const int32_t beyond = (off < 0 ? -off : off) - READ(half_widths[at]);
            distance += clip(outside < beyond ? outside : beyond, 0, HIGHEST);
        }
        if (distance <= LARGEST_DISTANCE) {
            return 1;
        }
    }
    return 0;
}
#else
#define is_taught(learner, chosen) 0
#endif

/* Write the scores, and return whether the features are known. */
static inline int learnt_scores(const Learner *learner, Feature *features, Score *scores)
{
    for (int label = 0; label < LABELS; label++) {
        scores[label] = learner->biases[label] + weigh(learner->head.weights[label], features);
    }
    return is_known(features) || is_taught(learner, features + ROW_SIZE);
}
