/* The inner loops of the filter bank: in plain C, for the DSP extension, and for Helium.
 *
 * A band's cosine is even and its sine is odd. So the points under a kernel are first folded, into
 * the sums and the differences of points that mirror each other, and all the octave's bands share
 * that. `band_kernels` holds the first half of each cosine, and then the first half of its sine.
 *
 *   take_in(samples, size, points)          octave 0: the samples less their last bit
 *   halve(points, size, halved)             `size` points of the next octave; reads 6 before `points`
 *   fold(end, folded)                       the TAPS points before `end`: HALF sums, HALF differences
 *   add_sizes(folded, kernels, sums, end)   add each band's two outputs to its sum
 */

typedef int16_t Point;

#define HALF (TAPS / 2)

#if ASSEMBLY

/* Add |output| / 16 to the sum. */
#define ADD_SIZE                                   \
    "eor %[a], %[output], %[output], asr #31\n\t"  \
    "sub %[a], %[a], %[output], asr #31\n\t"       \
    "add %[sum], %[sum], %[a], lsr #4\n\t"

/* Run `product`, which takes HALF taps, on the cosine and the sine of each band. */
#define EACH_BAND(product)                                          \
    "1:\n\t"                                                        \
    "ldr %[sum], [%[sums]]\n\t"                                     \
    ".rept 2\n\t"                                                   \
    "mov %[output], #0\n\t" product ADD_SIZE ".endr\n\t"            \
    "sub %[folded], %[folded], %[bytes]\n\t"                        \
    "str %[sum], [%[sums]], #4\n\t"                                 \
    "cmp %[sums], %[end]\n\t"                                       \
    "bne 1b"
#define BAND_SIZES [end] "r"(end), [bytes] "n"(2 * TAPS), [eights] "n"(HALF / 8), [fours] "n"(HALF / 4 % 2)

#endif

#if ASSEMBLY && defined(__ARM_FEATURE_MVE)

#define EIGHT_AT_A_TIME(body) "dlstp.16 lr, %[size]\n1:\n\t" body "letp lr, 1b"

static inline void take_in(const Input *sample, Size size, Point *point)
{
    __asm__ volatile(EIGHT_AT_A_TIME("vldrh.16 q0, [%[sample]], #16\n\t"
                                     "vshr.s16 q0, q0, #1\n\t"
                                     "vstrh.16 q0, [%[point]], #16\n\t")
                     : [sample] "+&r"(sample), [point] "+&r"(point)
                     : [size] "r"(size)
                     : "q0", "lr", "cc", "memory");
}

static inline void halve(const Point *point, Size size, Point *halved)
{
    point -= 6;
    __asm__ volatile("vldrh.16 q1, [%[lowpass]]\n\t"
                     "dls lr, %[size]\n"
                     "1:\n\t"
                     "vldrh.16 q0, [%[point]], #4\n\t"
                     "vmlav.s16 r12, q0, q1\n\t"
                     "ssat r12, #15, r12, asr #8\n\t"
                     "strh r12, [%[halved]], #2\n\t"
                     "le lr, 1b"
                     : [point] "+&r"(point), [halved] "+&r"(halved)
                     : [size] "r"(size), [lowpass] "r"(lowpass)
                     : "q0", "q1", "r12", "lr", "cc", "memory");
}

IN_PLACE static inline void fold(const Point *late, Point *sum)
{
    static const uint16_t backwards[8] = {7, 6, 5, 4, 3, 2, 1, 0};
    const Point *early = late - TAPS;
    Point *difference = sum + HALF;
    __asm__ volatile("vldrh.16 q3, [%[backwards]]\n\t" EIGHT_AT_A_TIME(
                         "vldrh.16 q0, [%[early]], #16\n\t"
                         "sub %[late], %[late], #16\n\t"
                         "vldrh.u16 q1, [%[late], q3, uxtw #1]\n\t"
                         "vadd.i16 q2, q0, q1\n\t"
                         "vstrh.16 q2, [%[sum]], #16\n\t"
                         "vsub.i16 q2, q0, q1\n\t"
                         "vstrh.16 q2, [%[difference]], #16\n\t")
                     : [early] "+&r"(early), [late] "+&r"(late), [sum] "+&r"(sum),
                       [difference] "+&r"(difference)
                     : [size] "r"(HALF), [backwards] "r"(backwards)
                     : "q0", "q1", "q2", "q3", "lr", "cc", "memory");
}

IN_PLACE static inline void add_sizes(const Point *folded, const int8_t *kernel, Word *sums,
                                      const Word *end)
{
    register Word output __asm__("r12"); /* a sum across a vector takes an even register */
    Word sum, a;
    __asm__ volatile(EACH_BAND(".rept %c[eights]\n\t"
                               "vldrb.s16 q0, [%[kernel]], #8\n\t"
                               "vldrh.16 q1, [%[folded]], #16\n\t"
                               "vmlava.s16 %[output], q0, q1\n\t"
                               ".endr\n\t"
                               ".rept %c[fours]\n\t"
                               "vldrb.s32 q0, [%[kernel]], #4\n\t"
                               "vldrh.s32 q1, [%[folded]], #8\n\t"
                               "vmlava.s32 %[output], q0, q1\n\t"
                               ".endr\n\t")
                     : [folded] "+&l"(folded), [kernel] "+&l"(kernel), [sums] "+&r"(sums),
                       [output] "=&r"(output), [sum] "=&r"(sum), [a] "=&r"(a)
                     : BAND_SIZES
                     : "q0", "q1", "cc", "memory");
}

#else

static inline void take_in(const Input *sample, Size size, Point *point)
{
    const Input *const end = sample + size;
    do {
        *point++ = (Point)drop_bits(*sample, 1);
    } while (++sample != end);
}

#if ASSEMBLY

APART static void halve(const Point *point, Size size, Point *halved)
{
    const Point *const end = halved + size;
    Word a = (Word)(uintptr_t)lowpass, b, total, w0, w1, w2, w3;
    point -= 6;
    __asm__ volatile("ldrd %[w0], %[w1], [%[a]]\n\t"
                     "ldrd %[w2], %[w3], [%[a], #8]\n"
                     "1:\n\t"
                     "ldrd %[a], %[b], [%[point]], #4\n\t"
                     "smuad %[total], %[a], %[w0]\n\t"
                     "smlad %[total], %[b], %[w1], %[total]\n\t"
                     "ldrd %[a], %[b], [%[point], #4]\n\t"
                     "smlad %[total], %[a], %[w2], %[total]\n\t"
                     "smlad %[total], %[b], %[w3], %[total]\n\t"
                     "ssat %[total], #15, %[total], asr #8\n\t"
                     "strh %[total], [%[halved]], #2\n\t"
                     "cmp %[halved], %[end]\n\t"
                     "bne 1b"
                     : [point] "+&r"(point), [halved] "+&r"(halved), [a] "+&r"(a), [b] "=&r"(b),
                       [total] "=&r"(total), [w0] "=&r"(w0), [w1] "=&r"(w1), [w2] "=&r"(w2),
                       [w3] "=&r"(w3)
                     : [end] "r"(end)
                     : "cc", "memory");
}

/* Each four are stored in the order 0, 2, 1, 3, in which SXTB16 unpacks a kernel's bytes. */
IN_PLACE static inline void fold(const Point *late, Point *folded)
{
    const Point *early = late - TAPS;
    Word a, b, c, d, e;
    __asm__ volatile("1:\n\t"
                     "ldrd %[a], %[b], [%[early]], #8\n\t"
                     "ldrd %[c], %[d], [%[late], #-8]!\n\t"
                     "pkhbt %[e], %[a], %[b], lsl #16\n\t"
                     "pkhtb %[b], %[b], %[a], asr #16\n\t"
                     "pkhtb %[a], %[c], %[d], asr #16\n\t"
                     "pkhbt %[d], %[d], %[c], lsl #16\n\t"
                     "sadd16 %[c], %[e], %[a]\n\t"
                     "ssub16 %[e], %[e], %[a]\n\t"
                     "sadd16 %[a], %[b], %[d]\n\t"
                     "ssub16 %[b], %[b], %[d]\n\t"
                     "strd %[e], %[b], [%[folded], %[half]]\n\t"
                     "strd %[c], %[a], [%[folded]], #8\n\t"
                     "cmp %[early], %[late]\n\t"
                     "bne 1b"
                     : [early] "+&r"(early), [late] "+&r"(late), [folded] "+&r"(folded),
                       [a] "=&r"(a), [b] "=&r"(b), [c] "=&r"(c), [d] "=&r"(d), [e] "=&r"(e)
                     : [half] "n"(2 * HALF)
                     : "cc", "memory");
}

/* Multiply the next four folded points by the four taps in a word. */
#define FOUR_TAPS(word)                                     \
    "sxtb16 %[a], " word "\n\t"                             \
    "sxtb16 " word ", " word ", ror #8\n\t"                 \
    "ldrd %[x0], %[x1], [%[folded]], #8\n\t"                \
    "smlad %[output], %[x0], %[a], %[output]\n\t"           \
    "smlad %[output], %[x1], " word ", %[output]\n\t"

IN_PLACE static inline void add_sizes(const Point *folded, const int8_t *kernel, Word *sums,
                                      const Word *end)
{
    Word output, sum, a, w0, w1, x0, x1;
    __asm__ volatile(EACH_BAND(".rept %c[eights]\n\t"
                               "ldrd %[w0], %[w1], [%[kernel]], #8\n\t"
                               FOUR_TAPS("%[w0]") FOUR_TAPS("%[w1]")
                               ".endr\n\t"
                               ".rept %c[fours]\n\t"
                               "ldr %[w0], [%[kernel]], #4\n\t"
                               FOUR_TAPS("%[w0]")
                               ".endr\n\t")
                     : [folded] "+&r"(folded), [kernel] "+&r"(kernel), [sums] "+&r"(sums),
                       [output] "=&r"(output), [sum] "=&r"(sum), [a] "=&r"(a), [w0] "=&r"(w0),
                       [w1] "=&r"(w1), [x0] "=&r"(x0), [x1] "=&r"(x1)
                     : BAND_SIZES
                     : "cc", "memory");
}

#else

static inline void halve(const Point *point, Size size, Point *halved)
{
    for (const Point *const end = halved + size; halved != end; point += 2) {
        int32_t total = 0;
        UNROLLED
        for (int tap = 0; tap < 8; tap++) {
            total += (int32_t)READ(lowpass[tap]) * point[tap - 6];
        }
        *halved++ = (Point)clip(drop_bits(total, 8), -16384, 16383);
    }
}

static inline void fold(const Point *end, Point *folded)
{
    for (int tap = 0; tap < HALF; tap++) {
        folded[tap] = (Point)(end[tap - TAPS] + end[-1 - tap]);
        folded[tap + HALF] = (Point)(end[tap - TAPS] - end[-1 - tap]);
    }
}

static inline void add_sizes(const Point *folded, const int8_t *kernel, Word *sums, const Word *end)
{
    for (; sums != end; sums++, kernel += TAPS) {
        int32_t cosine = 0, sine = 0;
        UNROLLED
        for (int tap = 0; tap < HALF; tap++) {
            cosine += (int32_t)READ(kernel[tap]) * folded[tap];
            sine += (int32_t)READ(kernel[tap + HALF]) * folded[tap + HALF];
        }
        *sums += ((Word)(cosine < 0 ? -cosine : cosine) >> 4) + ((Word)(sine < 0 ? -sine : sine) >> 4);
    }
}

#endif
#endif
