/* Convolutions, then perhaps a GRU or attention, a mean over time and a dense layer.
 * integers.py does the same.
 *
 * As in CMSIS-NN, weights are bytes, activations are widened to 16 bits, and the inner loop takes
 * two filters at two times with the dual multiply-accumulate. Channels come in fours, and within
 * each four the weights are stored in the order 0, 2, 1, 3, which is how SXTB16 parts them.
 */
#include <stdint.h>

typedef struct {
    const int8_t *weights;                /* (pair of filters, tap, four channels, filter, 4) */
    const int32_t *biases, *multipliers;  /* a multiplier has 16 bits after the point */
    int16_t inputs, filters, taps, dilation, stride, outputs, residual, kind;
} Layer;

enum { BYTE, LINEAR, RELU }; /* the range of its outputs */

#include "tables.h" /* samples, the layers, dense, dense_biases, and the sizes */

typedef int32_t __attribute__((may_alias)) Word;
static int16_t buffers[2][LARGEST] __attribute__((aligned(4)));

#define MAC(sum, a, b) __asm__("smlad %0, %1, %2, %0" : "+r"(sum) : "r"(a), "r"(b))
#define EVEN(to, from) __asm__("sxtb16 %0, %1" : "=r"(to) : "r"(from))
#define ODD(to, from) __asm__("sxtb16 %0, %1, ror #8" : "=r"(to) : "r"(from))

#define CLIP(to, bits) __asm__("ssat %0, #" #bits ", %0" : "+r"(to))

/* Scale, apply any ReLU, add what a residual layer passes on, and clip. */
static inline int16_t activation(int32_t sum, int32_t multiplier, int32_t passed, int kind)
{
    const int cut = sum < 0 && kind != LINEAR;
    int32_t value = (cut ? 0 : (int32_t)(((int64_t)sum * multiplier + 0x8000) >> 16)) + passed;
    if (kind == BYTE) {
        CLIP(value, 8);
    } else {
        CLIP(value, 16);
    }
    return (int16_t)value;
}

/* Inlined with constant sizes, so that the compiler can unroll it for each layer. With one
 * output, it drops the sums of the second time. */
__attribute__((always_inline)) static inline void convolve(const Layer layer, const int16_t *in,
                                                           int16_t *out)
{
    const int times = layer.outputs > 1 ? 2 : 1;
    const int next = (times - 1) * layer.stride * layer.inputs / 2;
    const int gap = layer.dilation * layer.inputs / 2;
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
            for (int i = 0; i < 2 * times; i++) {
                const int at = i / 2 * layer.filters + f + i % 2;
                out[at] = activation(sums[i / 2][i % 2], layer.multipliers[f + i % 2],
                                     layer.residual ? in[passed + at] : 0, layer.kind);
            }
        }
        in += 4 * next;
        out += 2 * layer.filters;
    }
}

#if defined(GRU)
static inline int32_t tanh_of(int32_t x)
{
    int32_t index = x >> 3;
    CLIP(index, 8);
    return tanhs[index + 128];
}

static const int16_t *mix(const int16_t *in)
{
    static int16_t given[STEPS][3 * WIDTH], old[3 * WIDTH];
    static int16_t states[1 + STEPS][WIDTH] __attribute__((aligned(4)));
    convolve(INPUTS, in, (int16_t *)given);
    for (int time = 0; time < STEPS; time++) {
        const int16_t *const new = given[time];
        convolve(HIDDEN, states[time], old);
        for (int f = 0; f < WIDTH; f++) {
            const int32_t reset = (tanh_of((new[f] + old[f]) >> 1) + 256) >> 1;
            const int32_t keep = (tanh_of((new[WIDTH + f] + old[WIDTH + f]) >> 1) + 256) >> 1;
            const int32_t proposed = tanh_of(new[2 * WIDTH + f] + (reset * old[2 * WIDTH + f] >> 8));
            states[time + 1][f] = (int16_t)(proposed + (keep * (states[time][f] - proposed) >> 8));
        }
    }
    return (const int16_t *)states + WIDTH;
}

#elif defined(ATTENTION)
enum { DEPTH = WIDTH / HEADS, ALL = STEPS * WIDTH };

/* One head at one time. A time's queries, keys and values follow one another. */
static void attend(const int16_t *query, const int16_t *key, int16_t *out)
{
    int32_t scores[STEPS], sums[DEPTH] = {0}, highest = INT32_MIN, total = 0;
    const int16_t *value = key + WIDTH;
    for (int time = 0; time < STEPS; time++, key += 3 * WIDTH) {
        int32_t score = 0;
#pragma GCC unroll 8
        for (int c = 0; c < DEPTH / 2; c++) {
            MAC(score, ((const Word *)query)[c], ((const Word *)key)[c]);
        }
        highest = (scores[time] = score) > highest ? score : highest;
    }
    for (int time = 0; time < STEPS; time++, value += 3 * WIDTH) {
        const uint32_t gap = (uint32_t)(highest - scores[time]) >> 12;
        const int32_t odds = exps[gap < sizeof exps - 1 ? gap : sizeof exps - 1];
        total += odds;
#pragma GCC unroll 16
        for (int c = 0; c < DEPTH; c++) {
            sums[c] += odds * value[c];
        }
    }
#pragma GCC unroll 16
    for (int c = 0; c < DEPTH; c++) {
        out[c] = (int16_t)(sums[c] / total);
    }
}

static void add(int16_t *x, const int16_t *more)
{
    for (int at = 0; at < ALL / 2; at++) {
        __asm__("sadd16 %0, %0, %1" : "+r"(((Word *)x)[at]) : "r"(((const Word *)more)[at]));
    }
}

static const int16_t *mix(const int16_t *in)
{
    static int16_t x[ALL] __attribute__((aligned(4))), y[ALL] __attribute__((aligned(4)));
    static int16_t wide[3 * ALL] __attribute__((aligned(4)));
    for (int at = 0; at < ALL; at++) {
        x[at] = (int16_t)((in[at] * GAIN >> 8) + places[at]);
    }
    convolve(PROJECT, x, wide);
    for (int time = 0; time < STEPS; time++) {
        for (int head = 0; head < WIDTH; head += DEPTH) {
            attend(wide + 3 * WIDTH * time + head, wide + WIDTH + head, y + WIDTH * time + head);
        }
    }
    convolve(MERGE, y, wide);
    add(x, wide);
    convolve(WIDEN, x, wide);
    convolve(NARROW, wide, y);
    add(x, y);
    return x;
}

#else
#define mix(in) (in)
#endif

int classify(void)
{
    const int16_t *in = samples;
#pragma GCC unroll 8
    for (int number = 0; number < BLOCKS; number++) {
        convolve(blocks[number], in, buffers[number % 2]);
        in = buffers[number % 2];
    }
    in = mix(in);
    int32_t totals[WIDTH], best = 0, highest = INT32_MIN;
    for (int f = 0; f < WIDTH; f++) {
        totals[f] = 0;
        for (int time = 0; time < STEPS; time++) {
            totals[f] += in[time * WIDTH + f];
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
