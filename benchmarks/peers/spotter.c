/* An int8 depthwise-separable network on MFCC. spotter.py does the same.
 *
 * Activations are widened to 16 bits, as [row][column][filter]. Those that a depthwise layer reads
 * have a border of zeros. The first layer is a pointwise one on each position's gathered patch.
 */
#include <stdint.h>

typedef struct {
    const int8_t *weights;
    const int32_t *biases, *multipliers; /* a multiplier has 16 bits after the point */
} Layer;

#include "tables.h" /* layers, dense, dense_biases, cosines, shifts, and the sizes */

#include "spectra.h"

enum { PATCH = 40, POSITIONS = ROWS * COLUMNS, ROW = (COLUMNS + 2) * WIDTH };

typedef int32_t __attribute__((may_alias)) Word;
static int16_t cepstra[2 * ROWS + 8][2 * COLUMNS + 2] __attribute__((aligned(4)));
static int16_t packed[(POSITIONS + 1) * (WIDTH > PATCH ? WIDTH : PATCH)] __attribute__((aligned(4)));
static int16_t bordered[(ROWS + 3) * ROW] __attribute__((aligned(4)));

#define MAC(sum, a, b) __asm__("smlad %0, %1, %2, %0" : "+r"(sum) : "r"(a), "r"(b))
#define LOW(sum, a, b) __asm__("smlabb %0, %1, %2, %0" : "+r"(sum) : "r"(a), "r"(b))
#define HIGH(sum, a, b) __asm__("smlatt %0, %1, %2, %0" : "+r"(sum) : "r"(a), "r"(b))
#define EVEN(to, from) __asm__("sxtb16 %0, %1" : "=r"(to) : "r"(from))
#define ODD(to, from) __asm__("sxtb16 %0, %1, ror #8" : "=r"(to) : "r"(from))

static inline int16_t activation(int32_t sum, int32_t multiplier)
{
    return (int16_t)__builtin_arm_usat((int32_t)(((int64_t)sum * multiplier + 0x8000) >> 16), 7);
}

/* After the last position comes a spare one, below the border. */
static inline int16_t *place(int position)
{
    const int row = position < POSITIONS ? position / COLUMNS + 1 : ROWS + 2;
    return bordered + row * ROW + (position % COLUMNS + 1) * WIDTH;
}

/* Two filters at two positions. Weights are (pair of filters, four inputs, filter, 4). */
__attribute__((always_inline)) static inline void pointwise(const Layer *layer, const int inputs)
{
    for (int position = 0; position < POSITIONS; position += 2) {
        const Word *weight = (const Word *)layer->weights, *x = (Word *)(packed + position * inputs);
        int16_t *const first = place(position), *const second = place(position + 1);
        for (int f = 0; f < WIDTH; f += 2) {
            int32_t a0 = layer->biases[f], a1 = a0, b0 = layer->biases[f + 1], b1 = b0, half;
#pragma GCC unroll 16
            for (int c = 0; c < inputs / 2; c += 2) {
                const int32_t a = *weight++, b = *weight++;
                int32_t now = x[c], later = x[c + inputs / 2];
                EVEN(half, a); MAC(a0, half, now); MAC(a1, half, later);
                EVEN(half, b); MAC(b0, half, now); MAC(b1, half, later);
                now = x[c + 1], later = x[c + 1 + inputs / 2];
                ODD(half, a); MAC(a0, half, now); MAC(a1, half, later);
                ODD(half, b); MAC(b0, half, now); MAC(b1, half, later);
                __asm__ volatile("" ::: "memory"); /* or GCC hoists the loads, and spills them */
            }
            first[f] = activation(a0, layer->multipliers[f]);
            second[f] = activation(a1, layer->multipliers[f]);
            first[f + 1] = activation(b0, layer->multipliers[f + 1]);
            second[f + 1] = activation(b1, layer->multipliers[f + 1]);
        }
    }
}

/* Four filters at a time. Weights are (four filters, tap, 4). */
static void depthwise(const Layer *layer)
{
    int16_t *out = packed;
    for (int position = 0; position < POSITIONS; position++) {
        const Word *weight = (const Word *)layer->weights, *x = (Word *)(place(position) - ROW - WIDTH);
        for (int f = 0; f < WIDTH; f += 4, x += 2) {
            const int32_t *const bias = layer->biases + f;
            int32_t sums[4] = {bias[0], bias[1], bias[2], bias[3]}, half;
#pragma GCC unroll 9
            for (int tap = 0; tap < 9; tap++) {
                const Word *const at = x + (tap / 3 * ROW + tap % 3 * WIDTH) / 2, four = *weight++;
                EVEN(half, four); LOW(sums[0], half, at[0]); HIGH(sums[1], half, at[0]);
                ODD(half, four); LOW(sums[2], half, at[1]); HIGH(sums[3], half, at[1]);
            }
#pragma GCC unroll 4
            for (int i = 0; i < 4; i++) {
                *out++ = activation(sums[i], layer->multipliers[f + i]);
            }
        }
    }
}

int classify(void)
{
    measure_window();
    for (int frame = 0; frame < FRAMES; frame++) {
        for (int c = 0; c < CEPSTRA; c++) {
            float sum = shifts[c];
#pragma GCC unroll 8
            for (int band = 0; band < BANDS; band++) {
                sum += cosines[c * BANDS + band] * logarithms[frame][band];
            }
            cepstra[frame + 4][c + 1] = (int16_t)__builtin_arm_ssat((int32_t)sum, 8);
        }
    }
    Word *patch = (Word *)packed;
    for (int position = 0; position < POSITIONS; position++) {
        for (int row = 0; row < 10; row++) {
            const Word *const from = (Word *)cepstra[position / COLUMNS * 2 + row] + position % COLUMNS;
            *patch++ = from[0];
            *patch++ = from[1];
        }
    }
    pointwise(layers, PATCH);
    for (int block = 0; block < BLOCKS; block++) {
        depthwise(layers + 2 * block + 1);
        pointwise(layers + 2 * block + 2, WIDTH);
    }
    int32_t totals[WIDTH], best = 0, highest = INT32_MIN;
    for (int f = 0; f < WIDTH; f++) {
        totals[f] = 0;
        for (int at = ROW + WIDTH + f; at < (ROWS + 1) * ROW; at += WIDTH) {
            totals[f] += bordered[at];
        }
    }
    for (int label = 0; label < LABELS; label++) {
        int32_t score = dense_biases[label];
        for (int f = 0; f < WIDTH; f++) {
            score += dense[label * WIDTH + f] * totals[f];
        }
        best = score > highest ? label : best;
        highest = score > highest ? score : highest;
    }
    return best;
}
