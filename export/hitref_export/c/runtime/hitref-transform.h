/* The transform: a group's kernel outputs and their pooling, by additions alone.
 *
 * A Hadamard matrix of order 2n is [H H; H -H]. So the first half of its kernels see the sum of
 * the signal and the signal n columns later, the second half see the difference, and each half is
 * a matrix of order n again. With evenly spaced taps all columns are one row of cells, read from
 * different places, and a kernel then costs two additions an output whatever its length.
 *
 * The halving stops at pairs of kernels, whose outputs are the sum and the difference of two
 * neighbouring columns. That step commutes with the others. While outputs fit 15 bits, a 32-bit
 * core takes it first, into the two lanes of each cell, and every later addition serves both.
 */

/* A group, and where its entries start in the other tables. */
typedef struct {
    const Group *group;
    const Term *term;
    const Pair *pair;
    const Threshold *threshold;
} Cursor;

/* An initialiser would do, but some compilers make it a call to memcpy. */
static inline void begin(Cursor *at)
{
    at->group = groups;
    at->term = terms;
    at->pair = pairs;
    at->threshold = thresholds;
}

static inline Size terms_in_column(const Group *group)
{
    return HAS_SUMS ? READ(group->terms) : 1;
}

static inline int is_uneven(const Group *group)
{
    return HAS_UNEVEN && READ(group->stride) == 0;
}

static inline int is_differenced(const Group *group)
{
    return HAS_DIFFERENCE && READ(group->flags) & DIFFERENCE;
}

static inline int is_filtered(const Group *group)
{
    return SIGNALS && READ(group->flags) & FILTERED;
}

static inline Size points_in_signal(const Group *group)
{
#if SIGNALS
    return READ(group->points);
#else
    return LENGTH - is_differenced(group);
#endif
}

static inline int is_gathered(const Group *group)
{
    return HAS_GATHERED && READ(group->flags) & GATHERED;
}

static inline int pools_maximum(const Group *group)
{
    return HAS_MAXIMUM && READ(group->flags) & MAXIMUM;
}

/* Move on to the next group, if there is one. */
static inline int advance(Cursor *at)
{
    const Group *const group = at->group;
    at->term += terms_in_column(group) << (is_uneven(group) ? READ(group->levels) : 0);
    at->pair += READ(group->pairs);
    at->threshold += READ(group->features);
    return ++at->group != groups + GROUPS;
}

/* peaks[0] bounds the size of the samples, and peaks[1] that of their differences. */
static inline void raise_peaks(int32_t *peaks, int32_t sample, int32_t step)
{
    const int32_t size = sample < 0 ? -sample : sample, step_size = step < 0 ? -step : step;
    peaks[0] = size > peaks[0] ? size : peaks[0];
    peaks[1] = step_size > peaks[1] ? step_size : peaks[1];
}

static inline int fits_lanes(const Group *group, const int32_t *peaks)
{
#if HAS_WIDE
    if (is_filtered(group)) { /* no difference passes twice the largest sample */
        return clip(2 * peaks[0], 0, -(int32_t)LOWEST) <= READ(group->headroom);
    }
    return peaks[is_differenced(group)] <= READ(group->headroom);
#else
    (void)group, (void)peaks;
    return 1;
#endif
}

/* A stretch of a group's outputs, and how it is laid out. */
typedef struct {
    const Sample *samples;
    Size time;    /* of its first output */
    Size outputs;
    Size apart;   /* cells from one column to the next */
    int in_lanes; /* each cell holds the outputs of a pair */
} Block;

static inline int uses_lanes(const Block *block)
{
    return LANES && (!HAS_WIDE || block->in_lanes);
}

/* row[t] = the sum of a column's terms at time + t. The signal is zero outside the window. */
APART static void fill_column(Cell *row, Size size, const Sample *samples, const Group *group,
                              const Term *term, Size time)
{
    const int differenced = is_differenced(group);
    const Term *const first = term, *const end = term + terms_in_column(group);
    do {
        const Size at = time + READ(term->offset), start = READ(term->start);
        const Size from = (Size)clip(-at, 0, size);
        const Size to = (Size)clip(points_in_signal(group) - at, from, size);
        if (!HAS_SUMS || term == first) {
            if (to - from != size) {
                clear(row, from);
                clear(row + to, size - to);
            }
            if (from != to) {
                take(row + from, samples + start + (at + from), to - from, differenced, SET);
            }
        } else if (from != to && start >= 0) {
            take(row + from, samples + start + (at + from), to - from, differenced, ADD);
        } else if (from != to) {
            take(row + from, samples + ~start + (at + from), to - from, differenced, SUBTRACT);
        }
    } while (HAS_SUMS && ++term != end);
}

/* Write a block's columns at the start of `row`. */
static inline void fill_block(const Cursor *at, const Block *block, Cell *row)
{
    const Group *const group = at->group;
    const int gathered = is_gathered(group), levels = READ(group->levels);
    const Size apart = block->apart;
    const Size size = block->outputs + (gathered ? 0 : (apart << levels) - apart);
    const Term *term = at->term;
    Size time = block->time;
    int left = gathered ? 1 << levels : 1;
    do {
        fill_column(row, size, block->samples, group, term, time);
#if LANES
        if (uses_lanes(block) && left & 1) {
            row -= gathered ? size : 0;
            fill_lanes(row, apart, gathered ? size : size - apart);
        }
#endif
        row += size;
        time += READ(group->stride);
        term += is_uneven(group) ? terms_in_column(group) : 0;
    } while (--left);
}

/* Count a pair's outputs above each of its thresholds, two of each kernel at a time.
 *
 * If a kernel has fewer, the thresholds after its own stand in. Their counts land on places that
 * are written again later, since the passes run backwards. The tables end with room for that. */
APART static void count_pair(const Block *block, const Cell *row, const Pair *pair,
                             const Threshold *threshold, Count *counts)
{
    const int even = READ(pair->features[0]), odd = READ(pair->features[1]);
    const int last = ((even > odd ? even : odd) - 1) & ~1;
    const Threshold *const first = threshold;
    for (threshold += last, counts += last;; threshold -= 2, counts -= 2) {
        Count found[4];
#if LANES
        if (uses_lanes(block)) {
            count_lanes(row, block->outputs, threshold, threshold + even, found);
        } else
#endif
        {
            count_cells(row, block->apart, block->outputs, threshold, threshold + even, found);
        }
        counts[0] = found[0];
        counts[1] = found[1];
        counts[even] = found[2];
        counts[even + 1] = found[3];
        if (threshold == first) {
            return;
        }
    }
}

/* Max pooling. In place of a count it leaves the feature less LOWEST. */
APART static void maximize_pair(const Block *block, const Cell *row, const Pair *pair, int shift,
                             const Threshold *threshold, Count *counts)
{
    int32_t largest[2] = {INT32_MIN, INT32_MIN};
    const Cell *later = row + block->apart, *const end = row + block->outputs;
    do {
        const int32_t sum = as_signed((Word)*row + *later), step = as_signed((Word)*row - *later++);
        largest[0] = sum > largest[0] ? sum : largest[0];
        largest[1] = step > largest[1] ? step : largest[1];
    } while (++row != end);
    const int even = READ(pair->features[0]), both = even + READ(pair->features[1]);
    for (int at = 0; at < both; at++) {
        const int32_t excess = (at < even ? largest[0] : largest[1]) - READ(threshold[at]);
        counts[at] = (Count)(clip(drop_bits(excess, shift), LOWEST, HIGHEST) - LOWEST);
    }
}

/* Walk the tree of sums and differences, from the top bit of a pair's number down, to each pair
 * that has features. A difference replaces its parent and waits for its turn. The sum goes after
 * it, so that all which follows the row in hand is free. */
APART static void pool_block(const Cursor *at, const Block *block, Cell *row, Count *counts)
{
    const Group *const group = at->group;
    const Pair *pair = at->pair, *const last = pair + READ(group->pairs) - 1;
    const Threshold *threshold = at->threshold;
    const int gathered = is_gathered(group);
    const Size leaf = block->outputs + (uses_lanes(block) ? 0 : block->apart);
    const Size spacing = gathered ? leaf : 2 * block->apart;
    Cell *waiting[MOST_LEVELS];
    for (int level = READ(group->levels) - 1;; pair++) {
        const int number = READ(pair->number);
        while (--level >= 0) {
            const Size stride = spacing << level, size = stride - spacing + leaf;
            Cell *const sums = row + stride + (gathered ? 0 : size);
            butterfly(row, stride, sums, size);
            waiting[level] = row;
            row = number >> level & 1 ? row : sums;
        }
        if (pools_maximum(group)) {
            maximize_pair(block, row, pair, READ(group->shift), threshold, counts);
        } else {
            count_pair(block, row, pair, threshold, counts);
        }
        if (MOST_LEVELS == 1 || pair == last) {
            return;
        }
        threshold += READ(pair->features[0]) + READ(pair->features[1]);
        counts += READ(pair->features[0]) + READ(pair->features[1]);
        /* The next pair branches off at the highest bit in which the two numbers differ. */
        level = 0;
        for (int differing = READ(pair[0].number) ^ READ(pair[1].number); differing >>= 1;) {
            level++;
        }
        row = waiting[level];
    }
}

/* The work buffer holds twice as many cells of 16 bits. Gathered columns need that room anyway. */
static inline Size longest_block(const Group *group)
{
    const Size block = READ(group->block);
    const int doubled = HAS_BLOCKS && CELL_BITS == 16 && !is_gathered(group);
    return doubled ? (Size)clip(2 * block, 0, 255) : block;
}

/* Pool each of a group's features into `counts`. Later blocks use the counts after those. */
static inline void pool_group(const Cursor *at, Block *block, Cell *cells, Count *counts)
{
    const Group *const group = at->group;
    const Size outputs = (Size)READ(group->outputs), most = longest_block(group);
    const int features = READ(group->features);
    Count *found = counts;
    block->time = 0;
    do {
        block->outputs = outputs - block->time < most ? outputs - block->time : most;
        block->apart = is_gathered(group) ? block->outputs : READ(group->stride);
        fill_block(at, block, cells);
        pool_block(at, block, cells, found);
        if (HAS_BLOCKS && found != counts) {
            Count *total = counts;
            do {
                const Count more = total[features], larger = more > *total ? more : *total;
                *total = pools_maximum(group) ? larger : (Count)(*total + more);
            } while (++total != found);
        }
        found = counts + features;
    } while (HAS_BLOCKS && (block->time += most) < outputs);
}

/* The mean of 127 for each output above and -128 for each other, halves away from zero.
 * Shifted up by 128 it is never negative, and below the middle a half has to round down. */
static inline void means_in_8_bits(const Count *count, Feature *feature, int size, Word outputs)
{
#if ASSEMBLY && MOST_OUTPUTS < 4095
    /* These cores multiply as fast as they add. The step is a little too large, and the base makes
     * up for it at the middle, which rounds the halves; no other mean is that close to a half. */
    const Word all = (Word)255 << 24, step = all / outputs + 1, surplus = step * outputs - all;
    scale_counts(count, feature, size, step, 0x80800000u - surplus / 2 - 1);
#else
    const Count *const end = count + size;
    do {
        const Word total = ((Word)*count << 8) - *count;
        const Word half = (outputs - ((total - (outputs << 7)) >> 31)) >> 1;
        *feature++ = (Feature)((int)((total + half) / outputs) - 128);
    } while (++count != end);
#endif
}

/* Turn a group's counts into its features, and return the place of the next group's. */
static inline Feature *finish_group(const Group *group, const Count *count, Feature *feature)
{
    const int size = READ(group->features);
    Feature *const end = feature + size;
    if (BITS == 8 && !pools_maximum(group)) {
        means_in_8_bits(count, feature, size, READ(group->outputs));
    } else {
        const int32_t zero = pools_maximum(group) ? LOWEST : 0;
        do {
            *feature = (Feature)(zero + (int32_t)*count++);
        } while (++feature != end);
    }
    return end;
}

#if HAS_PLACES
/* From the groups' order to the model's. */
static void put_in_order(const Feature *found, Feature *features)
{
    for (Size at = 0; at < FEATURES; at++) {
        features[READ(places[at])] = found[at];
    }
}
#endif
