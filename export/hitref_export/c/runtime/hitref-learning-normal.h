/* How a detector learns: new centres, weights and limit, as `new_normal` in the specification.
 *
 * Sums count from LOWEST. Beside them the learner keeps the features in `sampled` of a few
 * windows, in a sorted list, whose scores show how those of normal windows spread.
 */

/* Negative if a window sorts before the kept one at this place, and 0 if it is the same. */
static inline int32_t compare(const Learner *learner, int place, uint16_t key, const Feature *features)
{
    int32_t order = (int32_t)key - learner->keys[place];
    for (int at = 0; !order && at < SAMPLED; at++) {
        order = (int32_t)features[READ(sampled[at])] - learner->sample[place][at];
    }
    return order;
}

static inline void keep(Learner *learner, const Feature *features)
{
    Word hash = 0;
    for (int at = 0; at < SAMPLED; at++) {
        const int32_t feature = features[READ(sampled[at])];
        hash = (hash + (Word)feature) * 69069u;
    }
    const uint16_t key = (uint16_t)(hash >> 16);
    int32_t order = 1;
    int place = 0;
    while (place < (int)learner->kept && (order = compare(learner, place, key, features)) > 0) {
        place++;
    }
    if (!order || place == KEPT_WINDOWS) {
        return;
    }
    learner->kept = (uint16_t)(learner->kept + (learner->kept < KEPT_WINDOWS));
    for (int row = (int)learner->kept - 1; row >= place; row--) {
        learner->keys[row] = row > place ? learner->keys[row - 1] : key;
        for (int at = 0; at < SAMPLED; at++) {
            learner->sample[row][at] =
                row > place ? learner->sample[row - 1][at] : features[READ(sampled[at])];
        }
    }
}

static inline void add_window(Learner *learner, const Feature *features, int label)
{
    (void)label;
    for (Size at = 0; at < FEATURES; at++) {
        const Word value = (Word)((int32_t)features[at] - LOWEST);
        learner->sums[at] += value;
        learner->squares[at] += value * value;
    }
    keep(learner, features);
}

/* A feature's variance about its centre, times 256. */
APART static int64_t variance_of(const Learner *learner, Size at)
{
    const int64_t windows = learner->windows[0], centre = (int32_t)learner->centres[at] - LOWEST;
    const int64_t moved = centre * (windows * centre - 2 * (int64_t)learner->sums[at]);
    return divide(256 * ((int64_t)learner->squares[at] + moved), windows);
}

/* The root of a feature's variance and `more`, rounded down. It has at most 21 bits. */
APART static Word deviation_of(const Learner *learner, Size at, int64_t more)
{
    const uint64_t square = (uint64_t)(variance_of(learner, at) + more);
    Word root = 0;
    for (Word bit = (Word)1 << 20; bit; bit >>= 1) {
        root += (uint64_t)(root + bit) * (root + bit) <= square ? bit : 0;
    }
    return root;
}

static inline int is_ppv(Size at)
{
    return READ(ppv_bits[at / 8]) >> at % 8 & 1;
}

/* What a feature adds to the score of a normal window, in proportion. */
static Word usual_score(const Learner *learner, Size at)
{
    return (Word)learner->weights[at] * (deviation_of(learner, at, 0) + 1);
}

static inline Feature distance_from(Feature centre, Feature feature)
{
    const int32_t distance = (int32_t)feature - centre;
    return (Feature)clip(distance < 0 ? -distance : distance, 0, HIGHEST);
}

APART static int32_t kept_score(const Learner *learner, int row)
{
    int32_t score = 0;
    for (int at = 0; at < SAMPLED; at++) {
        const Size place = READ(sampled[at]);
        const int32_t distance = distance_from(learner->centres[place], learner->sample[row][at]);
        score += learner->weights[place] * distance;
    }
    return score;
}

APART static void set_weights(Learner *learner)
{
    const Word windows = learner->windows[0];
    int64_t usual = 0;
    for (Size at = 0; at < FEATURES; at++) {
        const Word mean = (learner->sums[at] + windows / 2) / windows;
        learner->centres[at] = (Feature)((int32_t)mean + LOWEST);
        usual += is_ppv(at) ? variance_of(learner, at) : 0;
    }
    usual = divide(usual, 5 * (int32_t)PPV_FEATURES);
    Word least = UINT32_MAX;
    for (int pass = 0; pass < 2; pass++) { /* the first only finds the least deviation */
        for (Size at = 0; at < FEATURES; at++) {
            const Word deviation = deviation_of(learner, at, (is_ppv(at) ? usual : 0) + 64);
            least = deviation < least ? deviation : least;
            learner->weights[at] = (int8_t)((127 * least + deviation / 2) / deviation);
        }
    }
}

APART static void set_limit(Learner *learner)
{
    int64_t mean = 0, deviation = 0, all = 0, part = 0;
    for (int row = 0; row < (int)learner->kept; row++) {
        mean += kept_score(learner, row);
    }
    mean = divide(mean, learner->kept);
    for (int row = 0; row < (int)learner->kept; row++) {
        const int32_t off = kept_score(learner, row) - (int32_t)mean;
        deviation += off < 0 ? -off : off;
    }
    int64_t limit = mean + divide(divide(deviation, learner->kept) * TAIL_SIXTEENTHS, 16);
    limit = limit < 0 ? 0 : limit + divide(2 * limit, learner->windows[0]);
    for (Size at = 0; at < FEATURES; at++) {
        all += usual_score(learner, at);
        part += at < SAMPLED ? usual_score(learner, READ(sampled[at])) : 0;
    }
    learner->limit = within(limit * divide(256 * all, part + !part) >> 8, 0, INT32_MAX);
}

static inline int make_head(Learner *learner)
{
    if (learner->windows[0] < FEWEST_WINDOWS) {
        return 0;
    }
    set_weights(learner);
    set_limit(learner);
    return 1;
}

/* Write the scores. No window is unknown to a detector. */
static inline int learnt_scores(const Learner *learner, Feature *features, Score *scores)
{
    for (Size at = 0; at < FEATURES; at++) {
        features[at] = distance_from(learner->centres[at], features[at]);
    }
    scores[0] = learner->limit;
    scores[1] = weigh(learner->weights, features);
    return 1;
}
