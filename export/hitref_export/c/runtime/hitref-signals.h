/* The filtered signals. Each is computed once for a window, however many groups read it.
 *
 * A moving average is the gap between two running totals. So all the averages of one channel share
 * a row of totals, and each then costs only as much as it has points.
 */

/* totals[t] = the sum of the first t points of a signal, before it is averaged. */
static inline void add_up(const Signal *signal, const Sample *sample, Word *totals)
{
    const Size lag = READ(signal->lag), step = READ(signal->step);
    const Word *const last = totals + READ(signal->totals);
    const int rectify = READ(signal->rectify);
    Word total = *totals = 0;
    if (!lag && !rectify) {
        do {
            const int32_t value = *sample++;
            total += (Word)value;
            *++totals = total;
        } while (totals != last);
        return;
    }
    for (;; sample += step) {
        int32_t value = lag ? difference(sample[0], sample[lag]) : sample[0];
        if (rectify && value < 0) {
            value = value == LOWEST ? HIGHEST : -value;
        }
        total += (Word)value;
        *++totals = total;
        if (totals == last) {
            return;
        }
    }
}

/* Write every signal, one after another. `totals` has room for the longest row. */
APART static void filter_window(const Sample *samples, Word *totals, Sample *point)
{
    const Signal *signal = signals;
    do {
        if (READ(signal->totals)) {
            add_up(signal, samples + READ(signal->start), totals);
        }
        const int bits = READ(signal->bits);
        const Size stride = READ(signal->stride);
        const Sample *const end = point + READ(signal->points);
        for (const Word *early = totals, *late = totals + ((Size)1 << bits);;) {
            *point++ = (Sample)drop_bits(as_signed(*late - *early), bits);
            if (point == end) {
                break;
            }
            early += stride, late += stride;
        }
    } while (++signal != signals + SIGNALS);
}
