/* The inner loops, over rows of words, in portable C. hitref-rows-dsp.h is their twin. */

/* A word with two lanes holds low + (high << LANE_SHIFT). */
#define LANE_SHIFT 16

/* The difference of successive samples saturates, so that it fits a sample too. */
static inline int32_t difference(int32_t earlier, int32_t later)
{
    return clip(later - earlier, LOWEST, HIGHEST);
}

/* The top bit of each lane, moved to the bottom of the lane. */
static inline Word top_bits(Word word)
{
    return word >> 15 & 0x00010001;
}

/* Fold a row in two, so that each word also holds the value from `distance` words later. */
static void pair_lanes(Word *row, int32_t distance, int32_t size)
{
    const Word *later = row + distance, *const end = row + size;
    UNROLLED
    while (row != end) {
        *row++ += *later++ << LANE_SHIFT;
    }
}

/* Replace each word by its sum with the one `stride` words later, and store their differences. */
APART static void butterfly(Word *row, int32_t stride, Word *differences, int32_t size)
{
    const Word *later = row + stride, *const end = row + size;
    UNROLLED
    while (row != end) {
        const Word a = *row, b = *later++;
        *row++ = a + b;
        *differences++ = a - b;
    }
}

/* Count the lanes above two thresholds: the lower one's count + (the upper's << 16).
 *
 * Adding 0x7FFF - threshold to a lane sets its top bit exactly if it is above the threshold.
 */
APART static Word count_lanes(const Word *row, int32_t size, int32_t lower, int32_t upper)
{
    const Word lower_lane = (Word)(0x7FFF - lower), upper_lane = (Word)(0x7FFF - upper);
    const Word to_lower = lower_lane | lower_lane << 16;
    const Word to_upper = upper_lane | upper_lane << 16;
    const Word *const end = row + size;
    Word above_lower = 0, above_upper = 0;
    UNROLLED
    while (row != end) {
        const Word word = *row++;
        above_lower += top_bits(word + to_lower);
        above_upper += top_bits(word + to_upper);
    }
    return (above_lower + (above_lower << 16)) >> 16 | (above_upper + (above_upper >> 16)) << 16;
}
