/* The filter bank: from samples to the level of each band, one frame at a time.
 *
 * A channel's row of `points` holds its octaves one after another. Each has KEPT points of earlier
 * frames and then those of the frame in hand, so no window of raw samples is ever held. The levels
 * of the latest LENGTH frames wait in a ring, since each window has its own peak.
 *
 *   FRAME, BANDS, OCTAVES, TAPS, DEPTH, LEAST_PEAK      as in the specification
 *   WIDEST_OCTAVE  the most bands in one octave
 *   TIME_FIRST    1 if levels are written as [frame][band], and 0 for [band][frame]
 */

typedef PUBLIC(work) Bank;

static inline uint8_t level_of(Word magnitude, int trim)
{
    magnitude = magnitude >> 24 ? 0xFFFFFFu : magnitude;
#if ASSEMBLY
    const int dropped = 28 - __builtin_clz(magnitude | 8);
#else
    int dropped = 0;
    for (int step = 16; step > 0; step >>= 1) {
        dropped += magnitude >> dropped >> step >= 8 ? step : 0;
    }
#endif
    const int level = 8 * dropped + (int)(magnitude >> dropped) - trim;
    return (uint8_t)(level > 0 ? level : 0);
}

/* The levels of `count` bands from `first` on, over the `size` points of an octave's frame. */
APART static void measure(const Point *point, Size size, int stride, int first, int count,
                          uint8_t *levels)
{
    Word sums[WIDEST_OCTAVE];
    union {
        Word alignment;
        Point points[TAPS];
    } folded;
    for (int band = 0; band < count; band++) {
        sums[band] = 0;
    }
    const int8_t *const kernels = band_kernels + first * TAPS;
    const Point *const end = point + size;
    do {
        point += stride;
        fold(point, folded.points);
        add_sizes(folded.points, kernels, sums, sums + count);
    } while (point != end);
    for (int band = 0; band < count; band++) {
        levels[first + band] = level_of(sums[band], READ(trims[first + band]));
    }
}

/* Take in the frame that has just filled. If no window will hold it, its levels are not `wanted`. */
APART static void end_frame(Bank *bank, int wanted)
{
    uint8_t *levels = bank->ring[bank->oldest];
    for (int channel = 0; channel < CHANNELS_IN; channel++, levels += BANDS) {
        Point *kept = bank->points[channel];
        int first = BANDS;
        for (int octave = 0; octave < OCTAVES; octave++) {
            const Size size = FRAME >> octave;
            const int count = READ(octave_sizes[octave]);
            if (octave + 1 < OCTAVES) {
                halve(kept + KEPT, size / 2, kept + KEPT + size + KEPT);
            }
            first -= count;
            if (wanted && count) {
                measure(kept + KEPT, size, READ(strides[octave]), first, count, levels);
            }
            for (const Point *const end = kept + KEPT; kept != end; kept++) {
                *kept = kept[size];
            }
            kept += size;
        }
    }
    bank->oldest = bank->oldest + 1 < LENGTH ? bank->oldest + 1 : 0;
    bank->filled = 0;
}

/* Frames end where the window ends, so the first one may be short. Zeros come before it. */
#define FIRST_SIZE ((LENGTH_IN - 1) % FRAME + 1)
#define FRAMES_ENDED ((LENGTH_IN - 1) / FRAME + 1)

static void clear_bank(Bank *bank)
{
    for (Size at = 0; at < (Size)(sizeof bank->points / sizeof(Point)); at++) {
        ((Point *)&bank->points)[at] = 0;
    }
    bank->filled = FRAME - FIRST_SIZE;
    bank->oldest = 0;
    bank->missing = FRAMES_ENDED;
}

/* Write the ring's levels, oldest first, as their heights above the floor under the peak. */
APART static void read_ring(const Bank *bank, Sample *levels)
{
    const uint8_t *const start = (const uint8_t *)&bank->ring, *const end = start + sizeof bank->ring;
    const uint8_t *level = start;
    int peak = LEAST_PEAK;
    do {
        peak = *level > peak ? *level : peak;
    } while (++level != end);
    level = start + (Size)bank->oldest * CHANNELS;
    for (Size time = 0; time < LENGTH; time++) {
        Sample *to = levels + time * (TIME_FIRST ? CHANNELS : 1);
        for (Size band = 0; band < CHANNELS; band++) {
            to[band * (TIME_FIRST ? 1 : LENGTH)] = (Sample)clip(*level++ - (peak - DEPTH), 0, 127);
        }
        level = level == end ? start : level;
    }
}

void PUBLIC(bands)(const Input *samples, Bank *bank, Sample *levels)
{
    clear_bank(bank);
    do {
        const Size size = FRAME - (Size)bank->filled;
        for (int channel = 0; channel < CHANNELS_IN; channel++) {
            take_in(samples + (int32_t)channel * LENGTH_IN, size,
                    bank->points[channel] + KEPT + bank->filled);
        }
        samples += size;
        end_frame(bank, bank->missing <= LENGTH);
    } while (--bank->missing);
    read_ring(bank, levels);
}

#if CAN_STREAM
void PUBLIC(stream_reset)(PUBLIC(stream) *stream)
{
    clear_bank(&stream->work);
    for (Size at = 0; at < (Size)sizeof stream->work.ring; at++) {
        ((uint8_t *)&stream->work.ring)[at] = 0;
    }
}

/* Apart, so that all other pushes need save no register. */
APART static int end_streamed_frame(Bank *bank)
{
    end_frame(bank, 1);
    bank->missing -= bank->missing > 0;
    return bank->missing == 0;
}

int PUBLIC(stream_push)(PUBLIC(stream) *stream, const Input *frame)
{
    Bank *const bank = &stream->work;
    const int32_t filled = bank->filled;
    for (int channel = 0; channel < CHANNELS_IN; channel++) {
        bank->points[channel][KEPT + filled] = (Point)drop_bits(frame[channel], 1);
    }
    bank->filled = filled + 1;
    return filled == FRAME - 1 ? end_streamed_frame(bank) : 0;
}

void PUBLIC(stream_bands)(const PUBLIC(stream) *stream, Sample *levels)
{
    read_ring(&stream->work, levels);
}
#endif
