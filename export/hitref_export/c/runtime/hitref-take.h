/* Bring a take of any length to the window, and fill its gaps.
 *
 * The specification interpolates in float64. A small core may have no such type, and a compiler may
 * fuse a product with a sum, so each step is rounded here in integers, as IEEE 754 rounds it.
 *
 * This file stands alone. Whatever includes it defines LENGTH_IN, CHANNELS_IN, STRETCHES, Input, and
 * put_reading(samples, channel, time, reading), which stores *reading or, given null, padding.
 */

/* The bits of a float64. None here is subnormal, infinite or NaN. */
typedef uint64_t Real;

#define MINUS ((Real)1 << 63)

typedef union {
    float number;
    uint32_t bits;
} Single;

/* The size of x is digits_of(x) * 2^power_of(x). The digits end in nine zeros, for rounding. */
static inline int power_of(Real x)
{
    return (int)(x >> 52 & 0x7FF) - 1084;
}

static inline uint64_t digits_of(Real x)
{
    return x << 1 ? (x << 11 | MINUS) >> 2 : 0;
}

/* Drop low bits. The last of those left is set if any was lost, which settles ties. */
static uint64_t narrowed(uint64_t digits, int bits)
{
    const int dropped = bits < 0 ? 0 : bits > 63 ? 63 : bits;
    const uint64_t kept = digits >> dropped;
    return kept | (kept << dropped != digits);
}

/* The nearest to digits * 2^power, with the sign of `sign`, and halves to even. digits < 2^63. */
static Real nearest(Real sign, uint64_t digits, int power)
{
    if (digits == 0) {
        return 0;
    }
    for (; digits >> 55 == 0; power -= 8) {
        digits <<= 8;
    }
    for (; digits >> 62 == 0; power--) {
        digits <<= 1;
    }
    digits = (digits + 0x1FF + (digits >> 10 & 1)) >> 10;
    return (sign & MINUS) | (((Real)(power + 1084) << 52) + digits);
}

static Real plus(Real a, Real b)
{
    const Real large = a << 1 > b << 1 ? a : b, other = a ^ b ^ large;
    const uint64_t added = narrowed(digits_of(other), power_of(large) - power_of(other));
    const uint64_t sum = digits_of(large) + ((a ^ b) & MINUS ? 0 - added : added);
    return nearest(large, sum, power_of(large));
}

static Real product(Real a, Real b)
{
    const uint64_t x = digits_of(a), y = digits_of(b), half = 0xFFFFFFFFu;
    const uint64_t low = (x & half) * (y & half);
    const uint64_t middle = (x & half) * (y >> 32) + (x >> 32) * (y & half) + (low >> 32);
    const uint64_t high = (x >> 32) * (y >> 32) + (middle >> 32);
    return nearest(a ^ b, high | (((low | middle) & half) != 0), power_of(a) + power_of(b) + 64);
}

static Real of_count(size_t count)
{
    return nearest(0, count, 0);
}

static Real quotient(Real a, size_t count)
{
    const Real b = of_count(count);
    uint64_t rest = digits_of(a), found = 0;
    for (int bit = 0; bit <= 60; bit++, rest <<= 1) {
        found <<= 1;
        if (rest >= digits_of(b)) {
            rest -= digits_of(b);
            found++;
        }
    }
    return nearest(a, found | (rest != 0), power_of(a) - power_of(b) - 60);
}

static inline uint32_t bits_at(const float *reading)
{
    Single single;
    single.number = *reading;
    return single.bits;
}

static inline int is_gap(const float *reading)
{
    return (bits_at(reading) & 0x7FFFFFFFu) > 0x7F800000u;
}

/* Infinity counts as 2^128, so it clips. */
static Real of_reading(const float *reading)
{
    const uint32_t bits = bits_at(reading), fraction = bits & 0x7FFFFFu;
    const int exponent = (int)(bits >> 23 & 0xFF);
    const uint32_t digits = exponent ? fraction | 0x800000u : fraction << 1;
    return nearest((Real)bits << 32, (uint64_t)digits << 32, exponent - 182);
}

static float as_reading(Real x)
{
    const int exponent = power_of(x) + 187; /* less the 1 that the leading digit adds to it */
    const uint64_t digits = narrowed(digits_of(x), -exponent);
    const uint32_t kept = (uint32_t)((digits + (((Real)1 << 37) - 1) + (digits >> 38 & 1)) >> 38);
    Single single;
    single.bits = (uint32_t)(x >> 63) << 31 | (((uint32_t)(exponent > 0 ? exponent : 0) << 23) + kept);
    return single.number;
}

/* The straight line from one known reading to a later one, at `time` after the first. */
static float on_line(const float *before, const float *after, Real time)
{
    const Real start = of_reading(before), rise = plus(of_reading(after), start ^ MINUS);
    const Real slope = after - before > 1 ? quotient(rise, (size_t)(after - before)) : rise;
    return as_reading(plus(product(slope, time), start));
}

/* Read one channel of n points at each whole time or, if `stretched`, at each multiple of `step`. */
static void fit_channel(const float *readings, size_t n, int stretched, Real step, int channel,
                        Input *samples)
{
    /* The known readings around the time in hand. `end` stands for none. */
    const float *const end = readings + n, *before = end, *after = readings;
    for (size_t time = 0; time < LENGTH_IN; time++) {
        size_t whole = time;
        Real at = 0;
        if (stretched) {
            at = time + 1 < LENGTH_IN ? product(of_count(time), step) : of_count(n - 1);
            whole = power_of(at) > -64 ? (size_t)(digits_of(at) >> -power_of(at)) : 0;
        }
        if (whole >= n) {
            put_reading(samples, channel, time, 0);
            continue;
        }
        const float *const now = readings + whole;
        if (now >= after) {
            const float *known = now;
            while (known != after && is_gap(known)) {
                known--;
            }
            before = is_gap(known) ? before : known;
            for (after = now + 1; after != end && is_gap(after);) {
                after++;
            }
        }
        if (before == end) {
            put_reading(samples, channel, time, after == end ? 0 : after);
        } else if (after == end || (before == now && !stretched)) {
            put_reading(samples, channel, time, before);
        } else {
            const Real start = of_count((size_t)(before - readings));
            const float reading =
                on_line(before, after, plus(stretched ? at : of_count(time), start ^ MINUS));
            put_reading(samples, channel, time, &reading);
        }
    }
}

/* A take ends with the last time at which any channel has a reading. */
static void fit_take(const float *readings, size_t points, Input *samples)
{
    size_t n = 0;
    for (int channel = 0; channel < CHANNELS_IN; channel++) {
        size_t known = points;
        while (known > n && is_gap(readings + (size_t)channel * points + known - 1)) {
            known--;
        }
        n = known;
    }
    const int stretched = STRETCHES && LENGTH_IN > 1 && n != LENGTH_IN && n != 0;
    const Real step = stretched ? quotient(of_count(n - 1), LENGTH_IN - 1) : 0;
    for (int channel = 0; channel < CHANNELS_IN; channel++) {
        fit_channel(readings + (size_t)channel * points, n, stretched, step, channel, samples);
    }
}
