/* The functions of hitref-rows.h for Cortex-M cores with the DSP extension, such as the M4 and M7.
 *
 * Define HITREF_PORTABLE to do without them. Loading several words at a time takes named
 * registers; r7 and r9 are left alone, since a build may reserve them.
 */

/* A negative low lane borrows 1 from the high lane. Here the high lane holds twice its value, so
 * that the borrow cannot change a comparison. */
#define LANE_SHIFT 17

static inline int32_t difference(int32_t earlier, int32_t later)
{
    int32_t clipped;
    __asm__("ssat %0, %1, %2" : "=r"(clipped) : "n"(BITS), "r"(later - earlier));
    return clipped;
}

static inline Word top_bits(Word word)
{
    Word bits;
    __asm__("and %0, %1, %2, lsr #15" : "=r"(bits) : "r"(0x00010001), "r"(word));
    return bits;
}

/* Repeat `body`, which takes `words` words, while `size` has that many left. */
#define WHILE_LEFT(words, body)                 \
    "subs %[size], %[size], #" #words "\n\t"    \
    "bmi 2f\n"                                  \
    "1:\n\t" body                               \
    "subs %[size], %[size], #" #words "\n\t"    \
    "bpl 1b\n"                                  \
    "2:\n\t"                                    \
    "adds %[size], %[size], #" #words "\n\t"

/* Run `body` for each of the words that WHILE_LEFT has left over. */
#define FOR_THE_REST(body)              \
    "beq 4f\n"                          \
    "3:\n\t" body                       \
    "subs %[size], %[size], #1\n\t"     \
    "bne 3b\n"                          \
    "4:"

#define PAIR(low, high) "add " #low ", " #low ", " #high ", lsl #17\n\t"

APART static void pair_lanes(Word *row, int32_t distance, int32_t size)
{
    const Word *later = row + distance;
    __asm__ volatile(
        WHILE_LEFT(4, "ldmia %[row], {r4-r6, r8}\n\t"
                      "ldmia %[later]!, {r10-r12, lr}\n\t"
                      PAIR(r4, r10) PAIR(r5, r11) PAIR(r6, r12) PAIR(r8, lr)
                      "stmia %[row]!, {r4-r6, r8}\n\t")
        FOR_THE_REST("ldr r4, [%[row]]\n\t"
                     "ldr r5, [%[later]], #4\n\t"
                     PAIR(r4, r5)
                     "str r4, [%[row]], #4\n\t")
        : [row] "+r"(row), [later] "+r"(later), [size] "+r"(size)
        :
        : "r4", "r5", "r6", "r8", "r10", "r11", "r12", "lr", "cc", "memory");
}

/* a, b = a + b, a - b, without a third register. */
#define CROSS(a, b) "add " #a ", " #a ", " #b "\n\tsub " #b ", " #a ", " #b ", lsl #1\n\t"

#define CROSS_FOUR                                              \
    "ldmia %[row], {r4-r6, r8}\n\t"                             \
    "ldmia %[later]!, {r10-r12, lr}\n\t"                        \
    CROSS(r4, r10) CROSS(r5, r11) CROSS(r6, r12) CROSS(r8, lr)  \
    "stmia %[row]!, {r4-r6, r8}\n\t"                            \
    "stmia %[differences]!, {r10-r12, lr}\n\t"

APART static void butterfly(Word *row, int32_t stride, Word *differences, int32_t size)
{
    const Word *later = row + stride;
    __asm__ volatile(
        WHILE_LEFT(12, CROSS_FOUR CROSS_FOUR CROSS_FOUR)
        WHILE_LEFT(4, CROSS_FOUR)
        FOR_THE_REST("ldr r4, [%[row]]\n\t"
                     "ldr r5, [%[later]], #4\n\t"
                     CROSS(r4, r5)
                     "str r4, [%[row]], #4\n\t"
                     "str r5, [%[differences]], #4\n\t")
        : [row] "+r"(row), [later] "+r"(later), [differences] "+r"(differences), [size] "+r"(size)
        :
        : "r4", "r5", "r6", "r8", "r10", "r11", "r12", "lr", "cc", "memory");
}

/* SSUB16 compares both lanes, and SEL picks for each what to add to its two byte-wide counts:
 * nothing, 1 to the count for the lower threshold, or 1 to both. */
#define COUNT(word)                             \
    "ssub16 r8, %[lower], " #word "\n\t"        \
    "sel r8, %[neither], %[one]\n\t"            \
    "ssub16 " #word ", %[upper], " #word "\n\t" \
    "sel r8, r8, %[both]\n\t"                   \
    "add %[counts], %[counts], r8\n\t"

#define COUNT_THREE "ldmia %[row]!, {r4-r6}\n\t" COUNT(r4) COUNT(r5) COUNT(r6)

static inline Word in_both_lanes(int32_t threshold)
{
    Word word;
    __asm__("pkhbt %0, %1, %1, lsl #17" : "=r"(word) : "r"(threshold));
    return word;
}

APART static Word count_lanes(const Word *row, int32_t size, int32_t first, int32_t second)
{
    Word counts = 0, one = 0x00010001;
    int32_t lower = first, upper = second;
    if (first > second) {
        lower = second;
        upper = first;
        one = 0x01000100;
    }
    __asm__ volatile(
        WHILE_LEFT(12, COUNT_THREE COUNT_THREE COUNT_THREE COUNT_THREE)
        WHILE_LEFT(3, COUNT_THREE)
        FOR_THE_REST("ldr r4, [%[row]], #4\n\t" COUNT(r4))
        "\n\t"
        /* The four bytes are first, second, first, second. Add each to its like, in 16 bits. */
        "uxtb16 r4, %[counts]\n\t"
        "uxtb16 r5, %[counts], ror #8\n\t"
        "pkhbt %[counts], r4, r5, lsl #16\n\t"
        "pkhtb r4, r5, r4, asr #16\n\t"
        "add %[counts], %[counts], r4"
        : [row] "+&r"(row), [size] "+&r"(size), [counts] "+&r"(counts)
        : [lower] "r"(in_both_lanes(lower)), [upper] "r"(in_both_lanes(upper)), [neither] "r"(0),
          [one] "r"(one), [both] "r"(0x01010101)
        : "r4", "r5", "r6", "r8", "cc", "memory");
    return counts;
}
