/* The inner loops, in portable C. hitref-rows-dsp.h and hitref-rows-helium.h are their twins.
 *
 * They run along rows of cells, one cell for each time. Only `clear` takes an empty row.
 */

/* The top bit of each half of a word, moved to the bottom of that half. */
static inline Word top_bits(Word word)
{
    return word >> 15 & 0x00010001;
}

/* With LANES, a cell may hold the outputs of both kernels of a pair: even + (odd << 16). That
 * gains nothing on a core whose registers are narrower than a word. */
#if INT_FAST16_MAX > INT16_MAX
#define LANES 1
#else
#define LANES 0
#endif
#define CELL_BITS (LANES || HAS_WIDE ? 32 : 16)

#if CELL_BITS == 32
typedef uint32_t Cell;
#else
typedef uint16_t Cell;
#endif

static inline void clear(Cell *row, Size size)
{
    UNROLLED
    for (const Cell *const end = row + size; row != end; row++) {
        *row = 0;
    }
}

IN_PLACE static inline void take_each(Cell *row, const Sample *sample, Size size, int differenced,
                                      int action)
{
    UNROLLED
    for (const Cell *const end = row + size; row != end; row++, sample++) {
        const Cell value = (Cell)(differenced ? difference(sample[0], sample[1]) : sample[0]);
        *row = (Cell)(action == SET ? value : action == ADD ? *row + value : *row - value);
    }
}

/* Set a row to samples or their differences, or add or subtract them. */
IN_PLACE static inline void take(Cell *row, const Sample *sample, Size size, int differenced,
                                 int action)
{
    if (differenced) {
        take_each(row, sample, size, 1, action);
    } else {
        take_each(row, sample, size, 0, action);
    }
}

/* Replace each cell by its difference from the one `stride` cells later, and store their sums. */
APART static void butterfly(Cell *row, Size stride, Cell *sums, Size size)
{
    const Cell *later = row + stride, *const end = row + size;
    UNROLLED
    while (row != end) {
        const Cell a = *row, b = *later++;
        *row++ = (Cell)(a - b);
        *sums++ = (Cell)(a + b);
    }
}

/* 1 if a signed value is above a threshold. */
static inline Count above(Cell value, Cell threshold)
{
    return (Count)((Cell)(threshold - value) >> (CELL_BITS - 1));
}

/* Count a pair's outputs above four thresholds: two of the even kernel, and two of the odd one.
 * The even kernel's outputs are row[t] + row[t + apart], and the odd one's the differences. */
static inline void count_cells(const Cell *row, Size apart, Size size, const Threshold *even,
                               const Threshold *odd, Count *found)
{
    const Cell a = (Cell)READ(even[0]), b = (Cell)READ(even[1]);
    const Cell c = (Cell)READ(odd[0]), d = (Cell)READ(odd[1]);
    Count above_a = 0, above_b = 0, above_c = 0, above_d = 0;
    for (const Cell *const end = row + size; row != end; row++) {
        const Cell sum = (Cell)(row[0] + row[apart]), step = (Cell)(row[0] - row[apart]);
        above_a = (Count)(above_a + above(sum, a));
        above_b = (Count)(above_b + above(sum, b));
        above_c = (Count)(above_c + above(step, c));
        above_d = (Count)(above_d + above(step, d));
    }
    found[0] = above_a;
    found[1] = above_b;
    found[2] = above_c;
    found[3] = above_d;
}

#if LANES
/* A butterfly that leaves the sum in a cell's low lane, and the difference in its high lane. */
static void fill_lanes(Cell *row, Size apart, Size size)
{
    const Cell *later = row + apart, *const end = row + size;
    UNROLLED
    while (row != end) {
        const Cell a = *row, b = *later++;
        *row++ = a + b + ((a - b) << 16);
    }
}

/* No lane is beyond LANE_LIMIT, so a threshold that is may as well be drawn in. */
static inline int32_t in_lane(int32_t threshold)
{
    return HAS_WIDE ? clip(threshold, -LANE_LIMIT - 1, LANE_LIMIT) : threshold;
}

/* Adding 0x7FFF - threshold to a lane sets its top bit exactly if it is above the threshold. */
static inline Word to_top_bits(Threshold even, Threshold odd)
{
    return (Word)(0x7FFF - in_lane(even)) | (Word)(0x7FFF - in_lane(odd)) << 16;
}

/* As count_cells, for a row whose lanes hold the pair's outputs already. */
APART static void count_lanes(const Cell *row, Size size, const Threshold *even,
                              const Threshold *odd, Count *found)
{
    const Word first = to_top_bits(READ(even[0]), READ(odd[0]));
    const Word second = to_top_bits(READ(even[1]), READ(odd[1]));
    const Cell *const end = row + size;
    Word above_first = 0, above_second = 0;
    UNROLLED
    while (row != end) {
        const Cell cell = *row++;
        above_first += top_bits(cell + first);
        above_second += top_bits(cell + second);
    }
    found[0] = (Count)above_first;
    found[1] = (Count)above_second;
    found[2] = (Count)(above_first >> 16);
    found[3] = (Count)(above_second >> 16);
}
#endif

/* `size` is a multiple of 4, and so small that the sum cannot overflow. */
static inline int32_t dot(const int8_t *weight, const Feature *feature, Size size)
{
    int32_t sum = 0;
    UNROLLED
    for (const Feature *const end = feature + size; feature != end; feature++, weight++) {
        sum += (int32_t)READ(*weight) * *feature;
    }
    return sum;
}

/* The sum of how far each feature lies outside low..high, counting no more than HIGHEST of it. */
static inline int32_t distance_outside(const Feature *feature, const Feature *low,
                                       const Feature *high, Size size)
{
    int32_t sum = 0;
    for (const Feature *const end = feature + size; feature != end; feature++, low++, high++) {
        if (*feature < READ(*low)) {
            sum += difference(*feature, READ(*low));
        } else if (*feature > READ(*high)) {
            sum += difference(READ(*high), *feature);
        }
    }
    return sum;
}
