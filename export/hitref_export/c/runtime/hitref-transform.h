/* The transform: a group's kernel outputs and their pooling, by additions alone.
 *
 * A Hadamard matrix of order 2n is [H H; H -H]. So the first half of its kernels see the sum of
 * the signal and the signal n columns later, the second half see the difference, and each half is
 * a matrix of order n again. With evenly spaced taps all columns are one row of words, read from
 * different places, and a kernel then costs two additions an output whatever its length.
 *
 * While outputs fit 15 bits, a word holds two of them, from the two halves of a block of time.
 */

/* A group, and where its entries start in the other tables. */
typedef struct {
    const Group *group;
    const Kernel *kernel;
    int32_t feature;
} Cursor;

/* An initialiser would do, but some compilers make it a call to memcpy. */
static inline void begin(Cursor *at)
{
    at->group = groups;
    at->kernel = kernels;
    at->feature = 0;
}

/* Move on to the next group, if there is one. */
static inline int advance(Cursor *at)
{
    at->kernel += at->group->kernels;
    at->feature += at->group->features;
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
    return !HAS_WIDE || peaks[group->flags & DIFFERENCE] <= group->headroom;
}

/* Add samples or their differences to the words up to `end`; with a sign of all ones, subtract. */
static inline void accumulate(Word *word, const Word *end, const Sample *sample, int differenced,
                              Word sign)
{
    if (differenced) {
        int32_t earlier = *sample;
        UNROLLED
        while (word != end) {
            const int32_t later = *++sample;
            *word++ += ((Word)difference(earlier, later) ^ sign) - sign;
            earlier = later;
        }
    } else {
        UNROLLED
        while (word != end) {
            *word++ += ((Word)*sample++ ^ sign) - sign;
        }
    }
}

/* row[t] += or -= the term's signal at time + t, which is zero outside the window. The first term
 * of a column is never negative, and sets the row. */
APART static void add_term(Word *row, int32_t size, const Sample *samples, const Term *term,
                           int32_t time, int differenced, int first)
{
    const int32_t from = clip(-time, 0, size), to = clip(LENGTH - differenced - time, from, size);
    Word *word = row + from, *const end = row + to;
    if (first) {
        UNROLLED
        for (Word *zero = row; zero != word; zero++) {
            *zero = 0;
        }
        UNROLLED
        for (Word *zero = end; zero != row + size; zero++) {
            *zero = 0;
        }
    }
    if (word == end) {
        return;
    }
    const Sample *sample = samples + term->in_window + (time + from);
    if (HAS_SUMS && !first && term->negative) {
        accumulate(word, end, sample, differenced, ~(Word)0);
    } else if (HAS_SUMS && !first) {
        accumulate(word, end, sample, differenced, 0);
    } else if (differenced) {
        int32_t earlier = *sample;
        UNROLLED
        while (word != end) {
            const int32_t later = *++sample;
            *word++ = (Word)difference(earlier, later);
            earlier = later;
        }
    } else {
        UNROLLED
        while (word != end) {
            *word++ = (Word)*sample++;
        }
    }
}

/* A stretch of a group's outputs, and how its words are laid out. */
typedef struct {
    int32_t time;    /* of offset 0 for its first output */
    int32_t outputs;
    int32_t words;   /* in a row of outputs */
    int32_t spacing; /* words from one column to the next */
    int paired;      /* a word holds two outputs, `words` apart in time */
} Block;

/* Write the columns at the start of `row`, and return the first word after the first row. */
static Word *fill_columns(const Group *group, const Block *block, const Sample *samples, Word *row)
{
    const int gathered = HAS_GATHERED && (group->flags & GATHERED);
    const int differenced = HAS_DIFFERENCE && (group->flags & DIFFERENCE);
    const int32_t span = gathered ? 0 : (block->spacing << group->levels) - block->spacing;
    const int32_t size = block->words + span, overhang = block->paired ? block->words : 0;
    const Term *column = terms + group->first_term;
    Word *const spare = row + size;
    int32_t time = block->time;
    for (int left = gathered ? 1 << group->levels : 1; left > 0; left--) {
        for (Index term = 0; term < (HAS_SUMS ? group->terms : 1); term++) {
            add_term(row, size + overhang, samples, column + term, time + column[term].offset,
                     differenced, term == 0);
        }
        if (block->paired) {
            pair_lanes(row, block->words, size);
        }
        row += size;
        time += group->stride;
        column += group->stride ? 0 : group->terms;
    }
    return spare;
}

/* As count_lanes, for a row with one output to a word. */
APART static Word count_words(const Word *row, int32_t size, int32_t first, int32_t second)
{
    const Word *const end = row + size;
    Word above_first = 0, above_second = 0;
    UNROLLED
    while (row != end) {
        const Word word = *row++;
        above_first += ((Word)first - word) >> 31;
        above_second += ((Word)second - word) >> 31;
    }
    return above_first | above_second << 16;
}

static int32_t largest_word(const Word *row, int32_t size, int32_t largest)
{
    for (const Word *const end = row + size; row != end; row++) {
        largest = as_signed(*row) > largest ? as_signed(*row) : largest;
    }
    return largest;
}

/* No lane is beyond LANE_LIMIT, so a threshold that is may as well be drawn in. */
static inline Word count_pair(const Word *row, int32_t size, int paired, int32_t first,
                              int32_t second)
{
    if (!HAS_WIDE) {
        return count_lanes(row, size, first, second);
    }
    if (!paired) {
        return count_words(row, size, first, second);
    }
    return count_lanes(row, size, clip(first, -LANE_LIMIT - 1, LANE_LIMIT),
                       clip(second, -LANE_LIMIT - 1, LANE_LIMIT));
}

/* Pool one kernel's row of outputs into each of its features. */
static void pool_row(const Group *group, const Block *block, Word *row, const Threshold *threshold,
                     int32_t *pooled, int features)
{
    const int32_t words = block->words;
    if (HAS_MAXIMUM && (group->flags & MAXIMUM)) {
        const int32_t largest = largest_word(row, words, *pooled);
        while (features-- > 0) {
            *pooled++ = largest;
        }
        return;
    }
    if (block->paired & block->outputs) {
        /* The last high lane is no output, so lower it until it is above no threshold. */
        const Word low = ((row[words - 1] + 0x8000) & 0xFFFF) - 0x8000;
        row[words - 1] = low - ((Word)(LANE_LIMIT + 1) << LANE_SHIFT);
    }
    /* Thresholds go in pairs. An odd one pairs with itself. */
    const int32_t *const last = pooled + features - 1;
    do {
        const int32_t first = *threshold++, second = pooled != last ? *threshold++ : first;
        const Word counts = count_pair(row, words, block->paired, first, second);
        *pooled++ += (int32_t)(counts & 0xFFFF);
        if (pooled <= last) {
            *pooled++ += (int32_t)(counts >> 16);
        }
    } while (pooled <= last);
}

/* Walk the tree of sums and differences, from the top bit of a row's number down, to each kernel
 * that has features. A sum replaces its parent, and a difference waits for its turn. */
APART static void pool_block(const Cursor *at, const Block *block, Word *row, Word *spare,
                             int32_t *pooled)
{
    const Group *const group = at->group;
    const Kernel *kernel = at->kernel, *const last = kernel + group->kernels - 1;
    const Threshold *threshold = thresholds + at->feature;
    const int gathered = HAS_GATHERED && (group->flags & GATHERED);
    const int32_t spacing = block->spacing, surplus = block->words - spacing;
    Word *waiting[MOST_LEVELS + 1];
    int level = 0;
    for (waiting[0] = spare; level < group->levels; level++) {
        waiting[level + 1] = waiting[level] + (gathered ? 0 : (spacing << level) + surplus);
    }
    for (;; kernel++) {
        while (level-- > 0) {
            const int32_t stride = spacing << level;
            if (gathered) {
                waiting[level] = row + stride;
            }
            butterfly(row, stride, waiting[level], stride + surplus);
            row = kernel->row >> level & 1 ? waiting[level] : row;
        }
        pool_row(group, block, row, threshold, pooled, kernel->features);
        if (kernel == last) {
            return;
        }
        threshold += kernel->features;
        pooled += kernel->features;
        /* The next kernel branches off at the highest bit in which the two differ. */
        for (level = 0; (kernel[0].row ^ kernel[1].row) >> level > 1;) {
            level++;
        }
        row = waiting[level];
    }
}

/* For each of a group's features, the count above its threshold or its kernel's largest output. */
static void pool_group(const Cursor *at, const Sample *samples, const int32_t *peaks, Word *words,
                       int32_t *pooled)
{
    const Group *const group = at->group;
    const int32_t nothing = HAS_MAXIMUM && (group->flags & MAXIMUM) ? INT32_MIN : 0;
    UNROLLED
    for (int feature = 0; feature < group->features; feature++) {
        pooled[feature] = nothing;
    }
    Block block;
    block.time = group->start;
    block.paired = fits_lanes(group, peaks);
    for (int32_t left = group->outputs; left > 0; left -= block.outputs) {
        block.outputs = clip(left, 0, group->block << block.paired);
        block.words = (block.outputs + block.paired) >> block.paired;
        block.spacing = group->flags & GATHERED ? block.words : group->stride;
        pool_block(at, &block, words, fill_columns(group, &block, samples, words), pooled);
        block.time += block.outputs;
    }
}
