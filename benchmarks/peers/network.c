/* An int8 network of convolutions, a mean over time and a dense layer. networks.py does the same.
 *
 * As in CMSIS-NN, weights are bytes, activations are widened to 16 bits, and the inner loop takes
 * two filters at two times with the dual multiply-accumulate. Channels come in fours, and within
 * each four the weights are stored in the order 0, 2, 1, 3, which is how SXTB16 parts them.
 */
#include <stdint.h>

typedef struct {
    const int8_t *weights;                /* (pair of filters, tap, four channels, filter, 4) */
    const int32_t *biases, *multipliers;  /* a multiplier has 16 bits after the point */
    int16_t inputs, filters, taps, dilation, stride, outputs, residual;
} Layer;

#include "tables.h" /* samples, layers, dense, dense_biases, and the sizes */

typedef int32_t __attribute__((may_alias)) Word;
static int16_t buffers[2][LARGEST] __attribute__((aligned(4)));

#define MAC(sum, a, b) __asm__("smlad %0, %1, %2, %0" : "+r"(sum) : "r"(a), "r"(b))
#define EVEN(to, from) __asm__("sxtb16 %0, %1" : "=r"(to) : "r"(from))
#define ODD(to, from) __asm__("sxtb16 %0, %1, ror #8" : "=r"(to) : "r"(from))

/* Scale, apply ReLU, add what a residual layer passes on, and clip. */
static inline int16_t activation(int32_t sum, int32_t multiplier, int32_t passed)
{
    int32_t value = sum < 0 ? 0 : (int32_t)(((int64_t)sum * multiplier + 0x8000) >> 16);
    value += passed;
    return (int16_t)(value > 127 ? 127 : value);
}

/* Inlined with constant sizes, so that the compiler can unroll it for each layer. */
__attribute__((always_inline)) static inline void convolve(const Layer layer, const int16_t *in,
                                                           int16_t *out)
{
    const int next = layer.stride * layer.inputs / 2, gap = layer.dilation * layer.inputs / 2;
    const int passed = (layer.taps - 1) * layer.dilation * layer.inputs;
    for (int time = 0; time < layer.outputs; time += 2) {
        const Word *weight = (const Word *)layer.weights;
        for (int f = 0; f < layer.filters; f += 2) {
            int32_t a0 = layer.biases[f], a1 = a0, b0 = layer.biases[f + 1], b1 = b0, half;
            const Word *x = (const Word *)in;
            for (int tap = 0; tap < layer.taps; tap++, x += gap) {
#pragma GCC unroll 8
                for (int c = 0; c < layer.inputs / 2; c += 2) {
                    const int32_t a = *weight++, b = *weight++;
                    int32_t now = x[c], later = x[c + next];
                    EVEN(half, a); MAC(a0, half, now); MAC(a1, half, later);
                    EVEN(half, b); MAC(b0, half, now); MAC(b1, half, later);
                    now = x[c + 1], later = x[c + 1 + next];
                    ODD(half, a); MAC(a0, half, now); MAC(a1, half, later);
                    ODD(half, b); MAC(b0, half, now); MAC(b1, half, later);
                }
            }
            const int32_t sums[2][2] = {{a0, b0}, {a1, b1}};
#pragma GCC unroll 4
            for (int i = 0; i < 4; i++) {
                const int at = i / 2 * layer.filters + f + i % 2;
                out[at] = activation(sums[i / 2][i % 2], layer.multipliers[f + i % 2],
                                     layer.residual ? in[passed + at] : 0);
            }
        }
        in += 4 * next;
        out += 2 * layer.filters;
    }
}

int classify(void)
{
    const int16_t *in = samples;
#pragma GCC unroll 8
    for (int number = 0; number < LAYERS; number++) {
        convolve(layers[number], in, buffers[number % 2]);
        in = buffers[number % 2];
    }
    const int width = layers[LAYERS - 1].filters, outputs = layers[LAYERS - 1].outputs;
    int32_t totals[WIDEST], best = 0, highest = INT32_MIN;
    for (int f = 0; f < width; f++) {
        totals[f] = 0;
        for (int time = 0; time < outputs; time++) {
            totals[f] += in[time * width + f];
        }
    }
    for (int label = 0; label < LABELS; label++) {
        int32_t score = dense_biases[label];
        for (int f = 0; f < width; f++) {
            score += dense[label * width + f] * totals[f];
        }
        best = score > highest ? label : best;
        highest = score > highest ? score : highest;
    }
    return best;
}
