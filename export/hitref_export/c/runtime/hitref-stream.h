/* Keep the counts of a sliding window up to date.
 *
 * Without padding, a step in time brings each kernel one new output and takes one away. Both are
 * computed from the samples, so the state is just the samples and the counts, and never drifts.
 *
 * A kernel's thresholds are taken in pairs, and a word of `counts` serves one pair. Its low half
 * is the first count, and its high half is NO_COUNT less the second.
 */

typedef PUBLIC(stream) Stream;

/* A ring holds the window and the sample before it, twice over so that no read has to wrap. */
#define RING (LENGTH + (int32_t)1)

/* The rings of differences follow those of the samples. Each is stored with its later sample. */
#define STEPS (CHANNELS * 2 * RING)

/* The high half of a word of counts, when the second count is 0. */
#define NO_COUNT INT32_C(0x7FFF)

void PUBLIC(stream_reset)(Stream *stream)
{
    Word *counts = stream->counts;
    const Threshold *threshold = thresholds;
    Cursor at;
    begin(&at);
    do {
        /* In a window of zeros every output is 0, which is above the negative thresholds. */
        for (int kernel = 0; kernel < at.group->kernels; kernel++) {
            for (int left = at.kernel[kernel].features; left > 0; left -= 2) {
                const Threshold first = *threshold++, second = left > 1 ? *threshold++ : first;
                const Word all = at.group->outputs;
                *counts++ = (first < 0 ? all : 0) | (NO_COUNT - (second < 0 ? all : 0)) << 16;
            }
        }
    } while (advance(&at));
    for (int32_t place = 0; place < STEPS << HAS_DIFFERENCE; place++) {
        stream->rings[place] = 0;
    }
    stream->peaks[0] = stream->peaks[1] = stream->lap_peaks[0] = stream->lap_peaks[1] = 0;
    stream->oldest = 0;
    stream->missing = LENGTH;
}

static void remember(Stream *stream, const Sample *frame)
{
    const int32_t now = stream->oldest;
    if (HAS_WIDE && now == 0) {
        /* All that the rings hold came in this lap or the last, so older peaks can be forgotten. */
        stream->peaks[0] = stream->lap_peaks[0];
        stream->peaks[1] = stream->lap_peaks[1];
        stream->lap_peaks[0] = stream->lap_peaks[1] = 0;
    }
    for (int32_t place = now; place < STEPS; place += 2 * RING, frame++) {
        Sample *const at = stream->rings + place;
        const int32_t step = difference(at[LENGTH], *frame);
        at[0] = at[RING] = *frame;
#if HAS_DIFFERENCE
        at[STEPS] = at[STEPS + RING] = (Sample)step;
#endif
        if (HAS_WIDE) {
            raise_peaks(stream->peaks, *frame, step);
            raise_peaks(stream->lap_peaks, *frame, step);
        }
    }
    stream->oldest = now == LENGTH ? 0 : now + 1;
}

/* Write a word for each column of the output at `time` in the rings. If `paired`, that goes in
 * the high lanes, and the output one window later in the low lanes. */
static inline void gather(const Stream *stream, const Group *group, int32_t time, int paired,
                          Word *row)
{
    const int differenced = HAS_DIFFERENCE && (group->flags & DIFFERENCE);
    const int32_t stride = group->stride, apart = group->outputs;
    const Term *term = terms + group->first_term;
    Word *const end = row + (1 << group->levels);
    time += differenced + group->start;
    do {
        /* With even spacing a term is in every column, and with uneven spacing in just one. */
        Word *const stop = HAS_UNEVEN && !stride ? row + 1 : end;
        for (Index index = 0; index < (HAS_SUMS ? group->terms : 1); index++, term++) {
            const Sample *const ring = stream->rings + (differenced ? STEPS : 0) + term->in_rings;
            int32_t at = time + term->offset;
            Word *word = row;
            do {
                const Word early = (Word)ring[at], late = paired ? (Word)ring[at + apart] : 0;
                const Word value = paired ? (early << 16) + late : early;
                *word = index == 0 ? value : term->negative ? *word - value : *word + value;
                at += stride;
            } while (++word != stop);
        }
        row = stop;
    } while (row != end);
}

/* The Hadamard transform of four words that lie `stride` apart. */
static inline void transform_four(Word *word, int stride)
{
    const Word a = word[0], b = word[stride], c = word[2 * stride], d = word[3 * stride];
    word[0] = (a + b) + (c + d);
    word[stride] = (a - b) + (c - d);
    word[2 * stride] = (a + b) - (c + d);
    word[3 * stride] = (a - b) - (c - d);
}

static inline void transform_two(Word *word, int stride)
{
    const Word a = word[0], b = word[stride];
    word[0] = a + b;
    word[stride] = a - b;
}

/* The fast Walsh-Hadamard transform, in place. The usual orders are spelled out, since their
 * loops would cost more than their sums. */
static void transform(Word *row, int levels)
{
    if (MOST_LEVELS >= 2 && levels == 2) {
        transform_four(row, 1);
    } else if (MOST_LEVELS >= 3 && levels == 3) {
        UNROLLED
        for (int part = 0; part < 4; part++) {
            transform_two(row + part, 4);
        }
        transform_four(row, 1);
        transform_four(row + 4, 1);
    } else if (MOST_LEVELS >= 4 && levels == 4) {
        UNROLLED
        for (int part = 0; part < 4; part++) {
            transform_four(row + part, 4);
        }
        UNROLLED
        for (int part = 0; part < 16; part += 4) {
            transform_four(row + part, 1);
        }
    } else {
        const int order = 1 << levels;
        for (int stride = 1; stride < order; stride <<= 1) {
            for (int part = 0; part < order; part += stride << 1) {
                butterfly(row + part, stride, row + part + stride, stride);
            }
        }
    }
}

/* An output has the entering value in its low lane and the leaving one in its high lane, both
 * raised by 0x4000. A lane of `limits` is 0x3FFF - threshold, so a sum's top bit says "above". */
IN_PLACE static inline Word change(Word output, Word limits)
{
    return top_bits(output + limits) - top_bits((output << 16 | output >> 16) + limits);
}

APART static void count_ends(const Word *outputs, int32_t pair, int pairs, Word *counts)
{
    const uint8_t *row = pair_rows + pair;
    const Word *limits = pair_limits + pair, *const end = counts + pairs;
    for (int left = pairs & 3; left > 0; left--) {
        *counts++ += change(outputs[*row++], *limits++);
    }
    for (; counts != end; counts += 4, row += 4, limits += 4) {
        const Word a = change(outputs[row[0]], limits[0]), b = change(outputs[row[1]], limits[1]);
        const Word c = change(outputs[row[2]], limits[2]), d = change(outputs[row[3]], limits[3]);
        counts[0] += a;
        counts[1] += b;
        counts[2] += c;
        counts[3] += d;
    }
}

/* When outputs are too large to share a word, each end is a transform of its own. */
static void count_wide_ends(Stream *stream, const Cursor *at, Word *counts)
{
    const Group *const group = at->group;
    Word *const leaving = stream->words[0], *const entering = stream->words[HAS_WIDE];
    gather(stream, group, stream->oldest, 0, leaving);
    gather(stream, group, stream->oldest + group->outputs, 0, entering);
    transform(leaving, group->levels);
    transform(entering, group->levels);
    const Threshold *threshold = thresholds + at->feature;
    for (const Kernel *kernel = at->kernel; kernel != at->kernel + group->kernels; kernel++) {
        const Word in = entering[kernel->row], out = leaving[kernel->row];
        for (int left = kernel->features; left > 0; left -= 2) {
            const Word first = (Word)*threshold++, second = left > 1 ? (Word)*threshold++ : first;
            *counts++ += ((first - in) >> 31) - ((first - out) >> 31) +
                         ((((second - out) >> 31) - ((second - in) >> 31)) << 16);
        }
    }
}

int PUBLIC(stream_push)(Stream *stream, const Sample *frame)
{
    const uint8_t *pairs = group_pairs;
    int32_t pair = 0;
    Cursor at;
    begin(&at);
    remember(stream, frame);
    do {
        if (fits_lanes(at.group, stream->peaks)) {
            Word *const row = stream->words[0];
            gather(stream, at.group, stream->oldest, 1, row);
            row[0] += 0x40004000u; /* every kernel starts with +1 */
            transform(row, at.group->levels);
            count_ends(row, pair, *pairs, stream->counts + pair);
        } else {
            count_wide_ends(stream, &at, stream->counts + pair);
        }
        pair += *pairs++;
    } while (advance(&at));
    stream->missing -= stream->missing > 0;
    return stream->missing == 0;
}

static void read_counts(Stream *stream, Consumer *consume, void *result)
{
    const Word *counts = stream->counts;
    Cursor at;
    begin(&at);
    do {
        int32_t *value = stream->values;
        for (const Kernel *kernel = at.kernel; kernel != at.kernel + at.group->kernels; kernel++) {
            for (int left = kernel->features; left > 0; left -= 2) {
                const Word pair = *counts++;
                *value++ = (int32_t)(pair & 0xFFFF);
                if (left > 1) {
                    *value++ = NO_COUNT - (int32_t)(pair >> 16);
                }
            }
        }
        finish_group(at.group, at.feature, stream->values);
        consume(at.feature, stream->values, at.group->features, result);
    } while (advance(&at));
}

void PUBLIC(stream_features)(Stream *stream, Feature *features)
{
    read_counts(stream, store_values, features);
}

#if LABELS
int PUBLIC(stream_predict)(Stream *stream, Score *scores)
{
    start_sums(scores);
    read_counts(stream, weigh_values, scores);
    return best_label(scores);
}
#endif
