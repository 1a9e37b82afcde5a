/* Keep the counts of a sliding window up to date.
 *
 * Without padding, a step in time brings each kernel one new output and takes one away. Both are
 * computed from the samples, so the state is just the samples and the counts, and never drifts.
 *
 * A kernel's thresholds are taken two at a time, and a word of `tallies` serves both. Its low half
 * is the first count, and its high half is NO_COUNT less the second. Where there is no second
 * threshold, the high half of the tally's entry in `tally_limits` is 0.
 */

typedef PUBLIC(stream) Stream;

/* A ring holds the window and the sample before it, twice over so that no read has to wrap. */
#define RING (LENGTH + (Size)1)

/* The rings of differences follow those of the samples. Each is stored with its later sample. */
#define STEPS (CHANNELS * 2 * RING)

/* The high half of a tally, when the second count is 0. */
#define NO_COUNT UINT32_C(0x7FFF)

void PUBLIC(stream_reset)(Stream *stream)
{
    const Word *limits = tally_limits;
    const uint8_t *tallies = group_tallies;
    Word *tally = stream->tallies;
    for (const Group *group = groups; group != groups + GROUPS; group++, tallies++) {
        /* In a window of zeros every output is 0, which is above the negative thresholds. */
        const Word all = READ(group->outputs);
        for (int left = READ(*tallies); left > 0; left--, limits++) {
            const Word negative = READ(*limits) & 0x40004000u;
            *tally++ = (negative & 0xFFFF ? all : 0) | (NO_COUNT - (negative >> 16 ? all : 0)) << 16;
        }
    }
    for (Size place = 0; place < STEPS << HAS_DIFFERENCE; place++) {
        stream->rings[place] = 0;
    }
    stream->peaks[0] = stream->peaks[1] = stream->lap_peaks[0] = stream->lap_peaks[1] = 0;
    stream->oldest = 0;
    stream->missing = LENGTH;
}

static void remember(Stream *stream, const Sample *frame)
{
    const Size now = (Size)stream->oldest;
    if (HAS_WIDE && now == 0) {
        /* All that the rings hold came in this lap or the last, so older peaks can be forgotten. */
        stream->peaks[0] = stream->lap_peaks[0];
        stream->peaks[1] = stream->lap_peaks[1];
        stream->lap_peaks[0] = stream->lap_peaks[1] = 0;
    }
    for (Size place = now; place < STEPS; place += 2 * RING, frame++) {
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

/* Bring one term into the columns from `word` to `stop`. `action` and `paired` are constants
 * at each call, so the loop has no test but its own. */
IN_PLACE static inline void bring_in(const Sample *sample, Size stride, int paired, Size apart,
                                     int action, Word *word, const Word *stop)
{
    Size now = 0;
    do {
        const Word early = (Word)sample[now], late = paired ? (Word)(sample + apart)[now] : 0;
        const Word value = paired ? (early << 16) + late : early;
        *word = action == SET ? value : action == ADD ? *word + value : *word - value;
        now += stride;
    } while (++word != stop);
}

/* Write a word for each column of the output at `time` in the rings. If `paired`, that goes in
 * the high lanes, and the output one window later in the low lanes. */
IN_PLACE static inline void gather(const Stream *stream, const Cursor *at, Size time, int paired,
                                   Word *row)
{
    const Group *const group = at->group;
    const Sample *const rings = stream->rings + (is_differenced(group) ? STEPS + 1 : 0) + time;
    const Size stride = READ(group->stride), apart = (Size)READ(group->outputs);
    const Term *term = at->term;
    Word *const end = row + (1 << READ(group->levels));
    do {
        /* With even spacing a term is in every column, and with uneven spacing in just one. */
        Word *const stop = is_uneven(group) ? row + 1 : end;
        for (Size index = 0; index < terms_in_column(group); index++, term++) {
            const Size ring = CHANNELS > 1 ? READ(ring_starts[term - terms]) : 0;
            const Sample *const sample = rings + ring + READ(term->offset);
            if (index == 0) {
                bring_in(sample, stride, paired, apart, SET, row, stop);
            } else if (READ(term->start) < 0) {
                bring_in(sample, stride, paired, apart, SUBTRACT, row, stop);
            } else {
                bring_in(sample, stride, paired, apart, ADD, row, stop);
            }
        }
        row = stop;
    } while (row != end);
}

/* The Hadamard transform of four words that lie `stride` apart. */
IN_PLACE static inline void transform_four(Word *word, int stride)
{
    const Word a = word[0], b = word[stride], c = word[2 * stride], d = word[3 * stride];
    word[0] = (a + b) + (c + d);
    word[stride] = (a - b) + (c - d);
    word[2 * stride] = (a + b) - (c + d);
    word[3 * stride] = (a - b) - (c - d);
}

IN_PLACE static inline void transform_two(Word *word, int stride)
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
            for (int part = 0; part < order; part = (part + stride + 1) & ~stride) {
                transform_two(row + part, stride);
            }
        }
    }
}

#if ASSEMBLY
/* As in hitref-rows.h, where GCC takes two instructions for it. */
static inline Word top_bits(Word word)
{
    __asm__("and %0, %1, %0, lsr #15" : "+r"(word) : "r"(0x00010001));
    return word;
}
#endif

/* An output has the entering value in its low lane and the leaving one in its high lane, both
 * raised by 0x4000. A lane of `limits` is 0x3FFF - threshold, so a sum's top bit says "above". */
IN_PLACE static inline Word change(Word output, Word limits)
{
    return top_bits(output + limits) - top_bits((output << 16 | output >> 16) + limits);
}

APART static void count_ends(const Word *outputs, Size first, int size, Word *tally)
{
    const uint8_t *row = tally_rows + first;
    const Word *limits = tally_limits + first, *const end = tally + size;
    for (int left = size & 3; left > 0; left--, row++, limits++) {
        *tally++ += change(outputs[READ(*row)], READ(*limits));
    }
    for (; tally != end; tally += 4, row += 4, limits += 4) {
        const Word a = change(outputs[READ(row[0])], READ(limits[0]));
        const Word b = change(outputs[READ(row[1])], READ(limits[1]));
        const Word c = change(outputs[READ(row[2])], READ(limits[2]));
        const Word d = change(outputs[READ(row[3])], READ(limits[3]));
        tally[0] += a;
        tally[1] += b;
        tally[2] += c;
        tally[3] += d;
    }
}

static void transform_one_end(const Stream *stream, const Cursor *at, Size time, Word *row)
{
    gather(stream, at, time, 0, row);
    transform(row, READ(at->group->levels));
}

/* When outputs are too large to share a word, each end is a transform of its own. */
static void count_wide_ends(Stream *stream, const Cursor *at, Word *tally)
{
    Word *const leaving = stream->words[0], *const entering = stream->words[HAS_WIDE];
    transform_one_end(stream, at, (Size)stream->oldest, leaving);
    transform_one_end(stream, at, (Size)stream->oldest + (Size)READ(at->group->outputs), entering);
    const Threshold *threshold = at->threshold;
    const Pair *pair = at->pair, *const end = pair + READ(at->group->pairs);
    do {
        for (int odd = 0; odd < 2; odd++) {
            const int row = 2 * READ(pair->number) + odd;
            const Word in = entering[row], out = leaving[row];
            for (int left = READ(pair->features[odd]); left > 0; left -= 2) {
                const Word first = (Word)READ(*threshold);
                threshold += left > 1;
                const Word second = (Word)READ(*threshold);
                threshold++;
                *tally++ += ((first - in) >> 31) - ((first - out) >> 31) +
                            ((((second - out) >> 31) - ((second - in) >> 31)) << 16);
            }
        }
    } while (++pair != end);
}

int PUBLIC(stream_push)(Stream *stream, const Sample *frame)
{
    const uint8_t *tallies = group_tallies;
    Size first = 0;
    Cursor at;
    begin(&at);
    remember(stream, frame);
    do {
        if (pools_maximum(at.group)) {
            /* A level has no tallies. */
        } else if (fits_lanes(at.group, stream->peaks)) {
            Word *const row = stream->words[0];
            gather(stream, &at, (Size)stream->oldest, 1, row);
            row[0] += 0x40004000u; /* every kernel starts with +1 */
            transform(row, READ(at.group->levels));
            count_ends(row, first, READ(*tallies), stream->tallies + first);
        } else {
            count_wide_ends(stream, &at, stream->tallies + first);
        }
        first += READ(*tallies);
        tallies++;
    } while (advance(&at));
    stream->missing -= stream->missing > 0;
    return stream->missing == 0;
}

#if HAS_MAXIMUM
/* The only maximum in a stream is a channel's level. It has few outputs, each a plain sum, so they
 * are computed when it is asked for. This leaves what `maximize_pair` does. */
static inline void read_level(Stream *stream, const Cursor *at)
{
    const Group *const group = at->group;
    const Size stride = READ(group->stride), span = stride << READ(group->levels);
    const Sample *first = stream->rings + stream->oldest + 1 +
                          (CHANNELS > 1 ? READ(ring_starts[at->term - terms]) : 0);
    int32_t largest = INT32_MIN;
    for (const Sample *const end = first + READ(group->outputs); first != end; first++) {
        int32_t sum = 0;
        for (Size time = 0; time != span; time += stride) {
            sum += first[time];
        }
        largest = sum > largest ? sum : largest;
    }
    for (int feature = 0; feature < READ(group->features); feature++) {
        const int32_t level = drop_bits(largest - READ(at->threshold[feature]), READ(group->shift));
        stream->counts[feature] = (Count)(clip(level, LOWEST, HIGHEST) - LOWEST);
    }
}
#endif

/* Write the features in the groups' order. */
static void read_tallies(Stream *stream, Feature *feature)
{
    const Word *tally = stream->tallies, *limits = tally_limits;
#if HAS_MAXIMUM
    Cursor at;
    begin(&at);
#endif
    for (const Group *group = groups; group != groups + GROUPS; group++) {
        Count *count = stream->counts, *const end = count + READ(group->features);
        if (!pools_maximum(group)) {
            do {
                const Word both = *tally++;
                count[0] = (Count)both;
                count[1] = (Count)(NO_COUNT - (both >> 16));
                count += READ(*limits) >> 16 ? 2 : 1;
            } while (limits++, count != end);
        }
#if HAS_MAXIMUM
        if (pools_maximum(group)) {
            read_level(stream, &at);
        }
        advance(&at);
#endif
        feature = finish_group(group, stream->counts, feature);
    }
}

#if LABELS
static inline Feature *transform_latest(Stream *stream)
{
    read_tallies(stream, stream->features);
    return stream->features;
}
#endif

void PUBLIC(stream_features)(Stream *stream, Feature *features)
{
#if HAS_PLACES
    read_tallies(stream, stream->features);
    put_in_order(stream->features, features);
#else
    read_tallies(stream, features);
#endif
}

#if LABELS
int PUBLIC(stream_predict)(Stream *stream, Score *scores)
{
    return answer(transform_latest(stream), scores);
}
#endif
