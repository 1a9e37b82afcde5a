/* The forest's features for one window, and then emlearn's trees. forest.py computes the same.
 *
 * tables.h gives CHANNELS, LENGTH, BANDS (0 or 16), POINTS (a power of two) and the arrays.
 */
#include <stdint.h>

#include "tables.h"
#include "trees.h"

enum { STATISTICS = 7, EACH = STATISTICS + BANDS };

int16_t samples[CHANNELS][LENGTH];
static float values[CHANNELS][EACH], signals[2][POINTS];
static int16_t features[CHANNELS * EACH];

/* There is no C library here, and emlearn clears its votes with this. */
void *memset(void *start, int byte, __SIZE_TYPE__ size)
{
    while (size-- > 0) {
        ((char *)start)[size] = (char)byte;
    }
    return start;
}

/* Also leaves the centred signal in bit-reversed order, as the transform takes it. */
static void statistics(const int16_t *x, float *out, float *centred)
{
    int32_t sum = 0, steps = 0, least = x[0], most = x[0], before = x[0];
    for (int t = 0; t < LENGTH; t++) {
        const int32_t now = x[t], step = now - before;
        sum += now;
        steps += step < 0 ? -step : step;
        least = now < least ? now : least;
        most = now > most ? now : most;
        before = now;
    }
    const float mean = (float)sum / LENGTH;
    float second = 0, third = 0, fourth = 0;
    for (int t = 0; t < LENGTH; t++) {
        const float d = x[t] - mean, square = d * d;
        second += square;
        third += square * d;
        fourth += square * square;
        if (BANDS) {
            centred[reversed[t]] = d;
        }
    }
    for (int t = LENGTH; BANDS && t < POINTS; t++) {
        centred[reversed[t]] = 0;
    }
    const float variance = second / LENGTH + 1, deviation = __builtin_sqrtf(variance);
    out[0] = mean;
    out[1] = deviation;
    out[2] = least;
    out[3] = most;
    out[4] = third / LENGTH / (variance * deviation);
    out[5] = fourth / LENGTH / (variance * variance);
    out[6] = steps;
}

static void fourier_transform(float *re, float *im)
{
    for (int half = 1; half < POINTS; half *= 2) {
        for (int k = 0; k < half; k++) {
            const int turn = k * (POINTS / 2 / half);
            const float c = cosines[turn], s = sines[turn];
            for (int a = k; a < POINTS; a += 2 * half) {
                const int b = a + half;
                const float x = re[b] * c + im[b] * s, y = im[b] * c - re[b] * s;
                const float u = re[a], v = im[a];
                re[a] = u + x, im[a] = v + y, re[b] = u - x, im[b] = v - y;
            }
        }
    }
}

/* A float's bits are nearly its logarithm, and trees need no more. */
static float rough_log(float power)
{
    const union { float number; int32_t bits; } both = {power + 1};
    return (float)(both.bits >> 12);
}

/* Two real channels share one complex transform. */
static void band_powers(float *first, float *second)
{
    float *const re = signals[0], *const im = signals[1];
    fourier_transform(re, im);
    for (int band = 0, k = 1; band < BANDS; band++) {
        float a = 0, b = 0;
        for (; k <= (band + 1) * (POINTS / 32); k++) {
            const float p = re[k] + re[POINTS - k], q = im[k] - im[POINTS - k];
            const float r = re[k] - re[POINTS - k], s = im[k] + im[POINTS - k];
            a += p * p + q * q;
            b += r * r + s * s;
        }
        first[band] = rough_log(a / 4);
        second[band] = rough_log(b / 4);
    }
}

int classify(void)
{
    for (int c = 0; c < CHANNELS; c += 2) {
        statistics(samples[c], values[c], signals[0]);
        statistics(samples[c + 1], values[c + 1], signals[1]);
        if (BANDS) {
            band_powers(values[c] + STATISTICS, values[c + 1] + STATISTICS);
        }
    }
    for (int f = 0; f < CHANNELS * EACH; f++) {
        const float scaled = (values[f / EACH][f % EACH] - middles[f]) * scales[f];
        features[f] = (int16_t)(scaled < -32000 ? -32000 : scaled > 32000 ? 32000 : scaled);
    }
    return forest_predict(features, CHANNELS * EACH);
}
