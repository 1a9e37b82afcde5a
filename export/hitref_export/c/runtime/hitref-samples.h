/* From readings to integer samples.
 *
 * The specification rounds in float32. The same steps are taken here on the numbers' bits, which
 * no rounding mode or -ffast-math can change, and which takes far less flash than a software
 * floating-point library. So the runtime has no floating-point arithmetic at all.
 */

static inline int32_t clip(int32_t value, int32_t low, int32_t high)
{
    return value < low ? low : value > high ? high : value;
}

/* The value of a word that holds a number of either sign. */
static inline int32_t as_signed(Word word)
{
    return word <= INT32_MAX ? (int32_t)word : -(int32_t)~word - 1;
}

/* Drop the low bits, rounding down. C leaves >> of a negative number to the compiler. */
static inline int32_t drop_bits(int32_t value, int bits)
{
#if ASSEMBLY
    return value >> bits; /* GCC and Clang copy the sign */
#else
    return value < 0 ? ~(~value >> bits) : value >> bits;
#endif
}

/* The difference of successive samples saturates, so that it fits a sample too. */
static inline int32_t difference(int32_t earlier, int32_t later)
{
    return clip(later - earlier, LOWEST, HIGHEST);
}

#define SIGN_BIT 0x80000000u
#define INFINITE 0x7F800000u
#define GUARD_BITS 6

static inline uint32_t bits_of(float value)
{
    union {
        float value;
        uint32_t bits;
    } number;
    number.value = value;
    return number.bits;
}

/* A float's size is significand_of(bits) * 2^(exponent_of(bits) - 150 - GUARD_BITS). */
static inline int exponent_of(uint32_t bits)
{
    return bits & INFINITE ? (int)((bits & INFINITE) >> 23) : 1;
}

static inline uint32_t significand_of(uint32_t bits)
{
    return ((bits & 0x7FFFFFu) | (bits & INFINITE ? 0x800000u : 0)) << GUARD_BITS;
}

/* value / 2^bits, with halves to even. 1 <= bits <= 31. */
static inline uint32_t round_off(uint32_t value, int bits)
{
    return (value + ((uint32_t)1 << (bits - 1)) - 1 + (value >> bits & 1)) >> bits;
}

#if NO_OFFSET
/* As below, in a fraction of the steps. Sound brings many readings a second, and has no offset. */
Input PUBLIC(quantize_reading)(float reading, int channel)
{
    const uint32_t a = bits_of(reading), lone = CHANNELS_IN == 1;
    const int fraction = 150 - READ(channel_exponents[lone ? 0 : channel]) - (int)(a >> 23 & 0xFF);
    int32_t size = 0;
    if (fraction >= 9 && fraction <= 24) {
        size = (int32_t)round_off((a & 0x7FFFFFu) | 0x800000u, fraction);
    } else if (fraction < 9 && a << 1 <= INFINITE << 1) {
        size = 0x8000;
    }
    return (Input)(a & SIGN_BIT ? -size : size - (size >> 15));
}
#else
/* clip(round_half_even((reading - offset) * scale)), with NaN as 0. */
Input PUBLIC(quantize_reading)(float reading, int channel)
{
    const uint32_t a = bits_of(reading), b = READ(channel_offsets[channel]) ^ SIGN_BIT;
    if ((a & INFINITE) == INFINITE) {
        return (Input)(a << 9 ? 0 : a & SIGN_BIT ? LOWEST_IN : HIGHEST_IN);
    }

    /* Add the two. If the smaller one loses bits, its last bit says so, which settles ties. */
    const uint32_t large = a << 1 > b << 1 ? a : b, small = a ^ b ^ large;
    const int32_t gap = clip(exponent_of(large) - exponent_of(small), 0, 31);
    const uint32_t kept = significand_of(small) >> gap;
    const uint32_t added = kept | (kept << gap != significand_of(small));
    uint32_t size = significand_of(large) + ((a ^ b) & SIGN_BIT ? 0 - added : added);

    /* Round the sum to float32's 24 bits. */
    int spare = GUARD_BITS + 1;
    while (spare > 0 && size >> (23 + spare) == 0) {
        spare--;
    }
    size = spare ? round_off(size, spare) : size;

    /* The scale is a power of two, so it only moves the binary point. */
    const int scale = READ(channel_exponents[channel]);
    const int fraction = 150 + GUARD_BITS - spare - exponent_of(large) - scale;
    if (fraction > 0) {
        size = round_off(size, (int)clip(fraction, 1, 31));
    } else {
        size = (uint32_t)clip((int32_t)size, 0, 0x8000) << clip(-fraction, 0, 15);
    }
    return (Input)clip(large & SIGN_BIT ? -(int32_t)size : (int32_t)size, LOWEST_IN, HIGHEST_IN);
}
#endif

void PUBLIC(quantize)(const float *series, Input *samples)
{
    for (int channel = 0; channel < CHANNELS_IN; channel++) {
        for (const float *const end = series + LENGTH_IN; series != end;) {
            *samples++ = PUBLIC(quantize_reading)(*series++, channel);
        }
    }
}

#if HAS_TAKES
static inline void put_reading(Input *samples, int channel, size_t time, const float *reading)
{
    samples[(size_t)channel * LENGTH_IN + time] =
        reading ? PUBLIC(quantize_reading)(*reading, channel) : (Input)0;
}

#include "hitref-take.h"

void PUBLIC(quantize_take)(const float *readings, size_t n, Input *samples)
{
    fit_take(readings, n, samples);
}
#endif
