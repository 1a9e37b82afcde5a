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

/* Count the lanes above two thresholds: the first one's count + (the second's << 16).
 *
 * Adding 0x7FFF - threshold to a lane sets its top bit exactly if it is above the threshold.
 */
APART static Word count_lanes(const Word *row, int32_t size, int32_t first, int32_t second)
{
    const Word first_lane = (Word)(0x7FFF - first), second_lane = (Word)(0x7FFF - second);
    const Word to_first = first_lane | first_lane << 16;
    const Word to_second = second_lane | second_lane << 16;
    const Word *const end = row + size;
    Word above_first = 0, above_second = 0;
    UNROLLED
    while (row != end) {
        const Word word = *row++;
        above_first += top_bits(word + to_first);
        above_second += top_bits(word + to_second);
    }
    return (above_first + (above_first << 16)) >> 16 | (above_second + (above_second >> 16)) << 16;
}
