/* The functions of hitref-rows.h for Cortex-M cores with the DSP extension, such as the M4 and M7.
 *
 * Define HITREF_PORTABLE to do without them. Loading several words at a time takes named
 * registers; r7 and r9 are left alone, since a build may reserve them.
 */

/* A negative low lane borrows 1 from the high lane. So here a cell holds even + (odd << 17): with
 * twice the value in the high lane, the borrow cannot change a comparison. */
#define LANES 1
#define CELL_BITS 32
typedef uint32_t Cell;

/* Repeat `body`, which takes `cells` cells, while `size` has that many left. */
#define WHILE_LEFT(cells, body)                 \
    "subs %[size], %[size], #" #cells "\n\t"    \
    "bmi 2f\n"                                  \
    "1:\n\t" body                               \
    "subs %[size], %[size], #" #cells "\n\t"    \
    "bpl 1b\n"                                  \
    "2:\n\t"                                    \
    "adds %[size], %[size], #" #cells "\n\t"

/* Run `body` for each of the cells that WHILE_LEFT has left over. */
#define FOR_THE_REST(body)              \
    "beq 4f\n"                          \
    "3:\n\t" body                       \
    "subs %[size], %[size], #1\n\t"     \
    "bne 3b\n"                          \
    "4:\n\t"

#if UNROLL
#define IF_UNROLLED(loop) loop
#else
#define IF_UNROLLED(loop)
#endif

static inline void clear(Cell *row, Size size)
{
    __asm__ volatile(WHILE_LEFT(2, "strd %[zero], %[zero], [%[row]], #8\n\t")
                     FOR_THE_REST("str %[zero], [%[row]]\n\t")
                     : [row] "+&r"(row), [size] "+&r"(size)
                     : [zero] "r"(0)
                     : "cc", "memory");
}

#if BITS == 8
#define LOAD_SAMPLE "ldrsb "
#else
#define LOAD_SAMPLE "ldrsh "
#endif

/* Load the next sample, or the next difference. */
#define PLAIN(to) LOAD_SAMPLE #to ", [%[sample]], %[bytes]\n\t"
#define DIFFERENCED(to)                          \
    PLAIN(r11) LOAD_SAMPLE #to ", [%[sample]]\n\t" \
    "sub " #to ", " #to ", r11\n\t"              \
    "ssat " #to ", %[bits], " #to "\n\t"

#define TAKE(four, one)                                                        \
    __asm__ volatile(WHILE_LEFT(4, four "stmia %[row]!, {r4-r6, r8}\n\t")      \
                     FOR_THE_REST(one "str r4, [%[row]], #4\n\t")              \
                     : [row] "+r"(row), [sample] "+r"(sample), [size] "+r"(size) \
                     : [bytes] "n"(BITS / 8), [bits] "n"(BITS)                 \
                     : "r4", "r5", "r6", "r8", "r10", "r11", "cc", "memory")

#define TAKE_FIRST(NEXT) TAKE(NEXT(r4) NEXT(r5) NEXT(r6) NEXT(r8), NEXT(r4))
#define ONTO(to, NEXT, operation) NEXT(r10) operation " " #to ", " #to ", r10\n\t"
#define TAKE_MORE(NEXT, operation)                                                   \
    TAKE("ldmia %[row], {r4-r6, r8}\n\t" ONTO(r4, NEXT, operation)                   \
         ONTO(r5, NEXT, operation) ONTO(r6, NEXT, operation) ONTO(r8, NEXT, operation), \
         "ldr r4, [%[row]]\n\t" ONTO(r4, NEXT, operation))

IN_PLACE static inline void take(Cell *row, const Sample *sample, Size size, int differenced,
                                 int action)
{
    if (action == SET && differenced) {
        TAKE_FIRST(DIFFERENCED);
    } else if (action == SET) {
        TAKE_FIRST(PLAIN);
    } else if (action == ADD && differenced) {
        TAKE_MORE(DIFFERENCED, "add");
    } else if (action == ADD) {
        TAKE_MORE(PLAIN, "add");
    } else if (differenced) {
        TAKE_MORE(DIFFERENCED, "sub");
    } else {
        TAKE_MORE(PLAIN, "sub");
    }
}

/* a, b = a - b, a + b, without a third register. */
#define CROSS(a, b) "add " #b ", " #b ", " #a "\n\trsb " #a ", " #b ", " #a ", lsl #1\n\t"

#define LOAD_FOUR "ldmia %[row], {r4-r6, r8}\n\tldmia %[later]!, {r10-r12, lr}\n\t"
#define LOAD_ONE "ldr r4, [%[row]]\n\tldmia %[later]!, {r5}\n\t"

#define CROSS_FOUR                                                       \
    LOAD_FOUR CROSS(r4, r10) CROSS(r5, r11) CROSS(r6, r12) CROSS(r8, lr) \
    "stmia %[row]!, {r4-r6, r8}\n\t"                                     \
    "stmia %[sums]!, {r10-r12, lr}\n\t"

APART static void butterfly(Cell *row, Size stride, Cell *sums, Size size)
{
    const Cell *later = row + stride;
    __asm__ volatile(
        IF_UNROLLED(WHILE_LEFT(16, CROSS_FOUR CROSS_FOUR CROSS_FOUR CROSS_FOUR))
        WHILE_LEFT(4, CROSS_FOUR)
        FOR_THE_REST(LOAD_ONE CROSS(r4, r5) "stmia %[row]!, {r4}\n\tstmia %[sums]!, {r5}\n\t")
        : [row] "+r"(row), [later] "+r"(later), [sums] "+r"(sums), [size] "+r"(size)
        :
        : "r4", "r5", "r6", "r8", "r10", "r11", "r12", "lr", "cc", "memory");
}

#define JOIN(a, b) CROSS(a, b) "add " #a ", " #b ", " #a ", lsl #17\n\t"

APART static void fill_lanes(Cell *row, Size apart, Size size)
{
    const Cell *later = row + apart;
    __asm__ volatile(
        WHILE_LEFT(4, LOAD_FOUR JOIN(r4, r10) JOIN(r5, r11) JOIN(r6, r12) JOIN(r8, lr)
                      "stmia %[row]!, {r4-r6, r8}\n\t")
        FOR_THE_REST(LOAD_ONE JOIN(r4, r5) "stmia %[row]!, {r4}\n\t")
        : [row] "+r"(row), [later] "+r"(later), [size] "+r"(size)
        :
        : "r4", "r5", "r6", "r8", "r10", "r11", "r12", "lr", "cc", "memory");
}

/* Take a threshold plus 1 from a value, and count the result if it is negative. */
#define BELOW(value, step, count)               \
    "sub " #value ", " #value ", " #step "\n\t" \
    "add " #count ", " #count ", " #value ", lsr #31\n\t"

/* There is no register to spare, so the high half of the last count counts the cells. */
static inline void count_cells(const Cell *row, Size apart, Size size, const Threshold *even,
                               const Threshold *odd, Count *found)
{
    const Cell *later = row + apart;
    Word a = 0, b = 0, c = 0, d = (Word)(size - 1) << 16;
    __asm__ volatile("1:\n\t"
                     "ldr r4, [%[row]], #4\n\t"
                     "ldr r5, [%[later]], #4\n\t"
                     CROSS(r4, r5)
                     BELOW(r5, %[to_a], %[a]) BELOW(r5, %[to_b], %[b])
                     BELOW(r4, %[to_c], %[c]) BELOW(r4, %[to_d], %[d])
                     "subs %[d], %[d], #0x10000\n\t"
                     "bpl 1b"
                     : [row] "+&r"(row), [later] "+&r"(later), [a] "+&r"(a), [b] "+&r"(b),
                       [c] "+&r"(c), [d] "+&r"(d)
                     : [to_a] "r"(even[0] + 1), [to_b] "r"(even[1] - even[0]),
                       [to_c] "r"(odd[0] + 1), [to_d] "r"(odd[1] - odd[0])
                     : "r4", "r5", "cc", "memory");
    found[0] = (Count)((Word)size - a);
    found[1] = (Count)((Word)size - b);
    found[2] = (Count)((Word)size - c);
    found[3] = (Count)((Word)size - d);
}

/* SSUB16 compares both lanes, and SEL picks for each what to add to its two byte-wide counts:
 * nothing, 1 to the count for the lower threshold, or 1 to both. */
#define COUNT(cell)                             \
    "ssub16 r8, %[lower], " #cell "\n\t"        \
    "sel r8, r10, %[one]\n\t"                   \
    "ssub16 " #cell ", %[upper], " #cell "\n\t" \
    "sel r8, r8, r11\n\t"                       \
    "add %[counts], %[counts], r8\n\t"

#define COUNT_THREE "ldmia %[row]!, {r4-r6}\n\t" COUNT(r4) COUNT(r5) COUNT(r6)

/* No lane passes 15 bits, so a threshold that does may as well be drawn in. */
IN_PLACE static inline Word in_lanes(int32_t even, int32_t odd)
{
    if (HAS_WIDE) {
        __asm__("ssat %0, #15, %0\n\tssat %1, #15, %1" : "+r"(even), "+r"(odd));
    }
    __asm__("pkhbt %0, %0, %1, lsl #17" : "+r"(even) : "r"(odd));
    return (Word)even;
}

IN_PLACE static inline void count_lanes(const Cell *row, Size size, const Threshold *even,
                                        const Threshold *odd, Count *found)
{
    Word lower = in_lanes(even[0], odd[0]), upper = in_lanes(even[1], odd[1]);
    Word counts = 0, one = 0x00010001;
    __asm__ volatile(
        /* In each lane, put the two thresholds in order, and note which byte the lower one has. */
        "ssub16 r8, %[upper], %[lower]\n\t"
        "sel r8, %[lower], %[upper]\n\t"
        "sel %[upper], %[upper], %[lower]\n\t"
        "mov %[lower], r8\n\t"
        "mov r8, #0x01000100\n\t"
        "sel %[one], %[one], r8\n\t"
        "mov r10, #0\n\t"
        "mov r11, #0x01010101\n\t"
        IF_UNROLLED(WHILE_LEFT(18, COUNT_THREE COUNT_THREE COUNT_THREE
                                   COUNT_THREE COUNT_THREE COUNT_THREE))
        WHILE_LEFT(3, COUNT_THREE)
        FOR_THE_REST("ldmia %[row]!, {r4}\n\t" COUNT(r4))
        : [row] "+&r"(row), [size] "+&r"(size), [counts] "+&r"(counts), [lower] "+&r"(lower),
          [upper] "+&r"(upper), [one] "+&r"(one)
        :
        : "r4", "r5", "r6", "r8", "r10", "r11", "cc", "memory");
    found[0] = counts & 0xFF;
    found[1] = counts >> 8 & 0xFF;
    found[2] = counts >> 16 & 0xFF;
    found[3] = (Count)(counts >> 24);
}

#define SCALE                                        \
    "ldrh %[value], [%[count]], #2\n\t"              \
    "mla %[value], %[value], %[step], %[base]\n\t"   \
    "lsr %[value], %[value], #24\n\t"                \
    "strb %[value], [%[feature]], #1\n\t"

/* feature = (count * step + base) / 2^24, for the means in hitref-transform.h. */
static inline void scale_counts(const Count *count, Feature *feature, Size size, Word step,
                                Word base)
{
    Word value;
    __asm__ volatile(IF_UNROLLED(WHILE_LEFT(8, SCALE SCALE SCALE SCALE SCALE SCALE SCALE SCALE))
                     WHILE_LEFT(1, SCALE)
                     : [count] "+&r"(count), [feature] "+&r"(feature), [size] "+&r"(size),
                       [value] "=&r"(value)
                     : [step] "r"(step), [base] "r"(base)
                     : "cc", "memory");
}

/* Four products at a time. SXTB16 widens bytes 0 and 2 of a word, or bytes 1 and 3. */
static inline int32_t dot(const int8_t *weight, const Feature *feature, Size size)
{
    int32_t sum = 0;
    __asm__ volatile("1:\n\t"
                     "ldr r4, [%[weight]], #4\n\t"
                     "sxtb16 r5, r4, ror #8\n\t"
                     "sxtb16 r4, r4\n\t"
#if BITS == 8
                     "ldr r6, [%[feature]], #4\n\t"
                     "sxtb16 r8, r6, ror #8\n\t"
                     "sxtb16 r6, r6\n\t"
                     "smlad %[sum], r4, r6, %[sum]\n\t"
                     "smlad %[sum], r5, r8, %[sum]\n\t"
#else
                     "ldmia %[feature]!, {r6, r8}\n\t"
                     "smlabb %[sum], r4, r6, %[sum]\n\t"
                     "smlabt %[sum], r5, r6, %[sum]\n\t"
                     "smlatb %[sum], r4, r8, %[sum]\n\t"
                     "smlatt %[sum], r5, r8, %[sum]\n\t"
#endif
                     "subs %[size], %[size], #4\n\t"
                     "bne 1b"
                     : [weight] "+r"(weight), [feature] "+r"(feature), [size] "+r"(size),
                       [sum] "+r"(sum)
                     :
                     : "r4", "r5", "r6", "r8", "cc", "memory");
    return sum;
}

/* A word of features at a time. The saturating subtractions stop at HIGHEST. */
static inline int32_t distance_outside(const Feature *feature, const Feature *low,
                                       const Feature *high, Size size)
{
    int32_t sum = 0;
    __asm__ volatile("1:\n\t"
                     "ldr r4, [%[feature]], #4\n\t"
                     "ldr r5, [%[low]], #4\n\t"
                     "ldr r6, [%[high]], #4\n\t"
#if BITS == 8
                     "qsub8 r5, r5, r4\n\t"
                     "qsub8 r6, r4, r6\n\t"
                     "ssub8 r4, r6, %[zero]\n\t"
                     "sel r5, r6, r5\n\t"
                     "ssub8 r4, r5, %[zero]\n\t"
                     "sel r5, r5, %[zero]\n\t"
                     "usada8 %[sum], r5, %[zero], %[sum]\n\t"
                     "subs %[size], %[size], #4\n\t"
#else
                     "qsub16 r5, r5, r4\n\t"
                     "qsub16 r6, r4, r6\n\t"
                     "usat16 r5, #15, r5\n\t"
                     "usat16 r6, #15, r6\n\t"
                     "add r5, r5, r6\n\t"
                     "smlad %[sum], r5, %[ones], %[sum]\n\t"
                     "subs %[size], %[size], #2\n\t"
#endif
                     "bne 1b"
                     : [feature] "+&r"(feature), [low] "+&r"(low), [high] "+&r"(high),
                       [size] "+&r"(size), [sum] "+&r"(sum)
                     : [zero] "r"(0), [ones] "r"(0x00010001)
                     : "r4", "r5", "r6", "cc", "memory");
    return sum;
}
