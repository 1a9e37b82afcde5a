/* The functions of hitref-rows.h for cores with Helium, such as the Cortex-M55 and M85.
 *
 * Define HITREF_PORTABLE to do without them. They are assembly, because GCC 12 makes neither
 * tail-predicated loops nor VPT blocks from intrinsics, and so takes twice the instructions.
 */

/* A vector holds eight cells or, if outputs can pass 15 bits, four. */
#define LANES 0
#if HAS_WIDE
#define CELL_BITS 32
#define WIDTH "32 "
#define CELLS "w.32 "
typedef uint32_t Cell;
#else
#define CELL_BITS 16
#define WIDTH "16 "
#define CELLS "h.16 "
typedef uint16_t Cell;
#endif

#if BITS == 8
#define LOAD_SAMPLES "vldrb.s"
#define FEATURE_WIDTH "8 "
#define LOAD_VECTOR "vldrb.8 "
#else
#define LOAD_SAMPLES "vldrh.s"
#define FEATURE_WIDTH "16 "
#define LOAD_VECTOR "vldrh.16 "
#endif

/* Run `body` on `size` elements of this width. The last turn masks the lanes past the end. */
#define ALONG(width, body) "wlstp." width "lr, %[size], 2f\n1:\n\t" body "letp lr, 1b\n2:"
#define VECTORS "q0", "q1", "q2", "q3", "lr", "cc", "memory"

static inline void clear(Cell *row, Size size)
{
    __asm__ volatile("vmov.i32 q0, #0\n\t" ALONG(WIDTH, "vstr" CELLS "q0, [%[row]], #16\n\t")
                     : [row] "+&r"(row)
                     : [size] "r"(size)
                     : VECTORS);
}

/* Load the next samples, or their differences, into q0. Shifting up and down saturates them. */
#define PLAIN LOAD_SAMPLES WIDTH "q0, [%[sample]], %[bytes]\n\t"
#define DIFFERENCED                                               \
    LOAD_SAMPLES WIDTH "q1, [%[sample], %[next]]\n\t" PLAIN       \
    "vsub.i" WIDTH "q0, q1, q0\n\t"                               \
    "vqshl.s" WIDTH "q0, q0, %[spare]\n\t"                        \
    "vshr.s" WIDTH "q0, q0, %[spare]\n\t"

#define ONTO(operation) "vldr" CELLS "q1, [%[row]]\n\t" operation WIDTH "q0, q1, q0\n\t"

#define TAKE(body)                                                                \
    __asm__ volatile(ALONG(WIDTH, body "vstr" CELLS "q0, [%[row]], #16\n\t")      \
                     : [row] "+&r"(row), [sample] "+&l"(sample)                   \
                     : [size] "r"(size), [bytes] "n"(16 * BITS / CELL_BITS),      \
                       [next] "n"(BITS / 8), [spare] "n"(CELL_BITS - BITS)        \
                     : VECTORS)

IN_PLACE static inline void take(Cell *row, const Sample *sample, Size size, int differenced,
                                 int action)
{
    if (action == SET && differenced) {
        TAKE(DIFFERENCED);
    } else if (action == SET) {
        TAKE(PLAIN);
    } else if (action == ADD && differenced) {
        TAKE(DIFFERENCED ONTO("vadd.i"));
    } else if (action == ADD) {
        TAKE(PLAIN ONTO("vadd.i"));
    } else if (differenced) {
        TAKE(DIFFERENCED ONTO("vsub.i"));
    } else {
        TAKE(PLAIN ONTO("vsub.i"));
    }
}

/* From q0 and the later cells, the sums in q2 and the differences in q0. */
#define CROSS                                 \
    "vldr" CELLS "q1, [%[later]], #16\n\t"    \
    "vadd.i" WIDTH "q2, q0, q1\n\t"           \
    "vsub.i" WIDTH "q0, q0, q1\n\t"

IN_PLACE static inline void butterfly(Cell *row, Size stride, Cell *sums, Size size)
{
    const Cell *later = row + stride;
    __asm__ volatile(ALONG(WIDTH, "vldr" CELLS "q0, [%[row]]\n\t" CROSS
                                  "vstr" CELLS "q0, [%[row]], #16\n\t"
                                  "vstr" CELLS "q2, [%[sums]], #16\n\t")
                     : [row] "+&r"(row), [later] "+&r"(later), [sums] "+&r"(sums)
                     : [size] "r"(size)
                     : VECTORS);
}

/* Add up the weights of the lanes that are above a threshold. A kernel's first threshold has the
 * weight 1 and its second 256, so that one register holds both counts. */
#define COUNT(outputs, threshold, counts, weights)       \
    "vpt.s" WIDTH "gt, " #outputs ", " #threshold "\n\t" \
    "vaddvat.u" WIDTH #counts ", " #weights "\n\t"

IN_PLACE static inline void count_cells(const Cell *row, Size apart, Size size,
                                        const Threshold *even, const Threshold *odd, Count *found)
{
    const Cell *later = row + apart;
    Word of_even = 0, of_odd = 0;
    __asm__ volatile(
        "vmov.i" WIDTH "q3, #1\n\t"
        "vmov.i" WIDTH "q4, #256\n\t"
        ALONG(WIDTH, "vldr" CELLS "q0, [%[row]], #16\n\t" CROSS
                     COUNT(q2, %[a], %[of_even], q3) COUNT(q2, %[b], %[of_even], q4)
                     COUNT(q0, %[c], %[of_odd], q3) COUNT(q0, %[d], %[of_odd], q4))
        : [row] "+&r"(row), [later] "+&r"(later), [of_even] "+&Te"(of_even), [of_odd] "+&Te"(of_odd)
        : [size] "r"(size), [a] "r"((int32_t)even[0]), [b] "r"((int32_t)even[1]),
          [c] "r"((int32_t)odd[0]), [d] "r"((int32_t)odd[1])
        : "q4", VECTORS);
    found[0] = of_even & 0xFF;
    found[1] = (Count)(of_even >> 8);
    found[2] = of_odd & 0xFF;
    found[3] = (Count)(of_odd >> 8);
}

static inline void scale_counts(const Count *count, Feature *feature, Size size, Word step,
                                Word base)
{
    __asm__ volatile("vdup.32 q1, %[step]\n\t"
                     ALONG("32 ", "vldrh.u32 q0, [%[count]], #8\n\t"
                                  "vmlas.u32 q0, q1, %[base]\n\t"
                                  "vshr.u32 q0, q0, #24\n\t"
                                  "vstrb.32 q0, [%[feature]], #4\n\t")
                     : [count] "+&l"(count), [feature] "+&l"(feature)
                     : [size] "r"(size), [step] "r"(step), [base] "r"(base)
                     : VECTORS);
}

static inline int32_t dot(const int8_t *weight, const Feature *feature, Size size)
{
    int32_t sum = 0;
    __asm__ volatile(ALONG(FEATURE_WIDTH, "vldrb.s" FEATURE_WIDTH "q0, [%[weight]], %[bytes]\n\t"
                                          LOAD_VECTOR "q1, [%[feature]], #16\n\t"
                                          "vmladava.s" FEATURE_WIDTH "%[sum], q0, q1\n\t")
                     : [weight] "+&l"(weight), [feature] "+&r"(feature), [sum] "+&Te"(sum)
                     : [size] "r"(size), [bytes] "n"(128 / BITS)
                     : VECTORS);
    return sum;
}

static inline int32_t distance_outside(const Feature *feature, const Feature *low,
                                       const Feature *high, Size size)
{
    int32_t sum = 0;
    __asm__ volatile("vmov.i32 q3, #0\n\t"
                     ALONG(FEATURE_WIDTH, LOAD_VECTOR "q0, [%[feature]], #16\n\t"
                                          LOAD_VECTOR "q1, [%[low]], #16\n\t"
                                          LOAD_VECTOR "q2, [%[high]], #16\n\t"
                                          "vqsub.s" FEATURE_WIDTH "q1, q1, q0\n\t"
                                          "vqsub.s" FEATURE_WIDTH "q2, q0, q2\n\t"
                                          "vmax.s" FEATURE_WIDTH "q1, q1, q2\n\t"
                                          "vmax.s" FEATURE_WIDTH "q1, q1, q3\n\t"
                                          "vaddva.s" FEATURE_WIDTH "%[sum], q1\n\t")
                     : [feature] "+&r"(feature), [low] "+&r"(low), [high] "+&r"(high),
                       [sum] "+&Te"(sum)
                     : [size] "r"(size)
                     : VECTORS);
    return sum;
}
