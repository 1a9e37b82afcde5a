/* The shapes of a model's tables. Every hitref-*.h file is the same for all models.
 *
 * A model's own .c file defines the settings below, includes this file, lists its tables and
 * then includes hitref-runtime.h. So the runtime is compiled for that model alone: whatever the
 * model does not use costs no flash, and only its prefixed functions are visible to the linker.
 *
 *   PUBLIC(name)      the name with the model's prefix
 *   Index, Threshold  the narrowest types that hold the tables' positions and thresholds
 *   Gap               the unsigned type of a difference between two scores
 *   Size              int if 16 bits hold every time and length, and otherwise int32_t
 *   LENGTH, CHANNELS, FEATURES, LABELS, GROUPS, MOST_...      sizes
 *   BITS              in a sample, and in a feature
 *   WEIGHT_BITS, ROW_SIZE, FIRST_ROW      how the head's weights are held
 *   STRETCHES         1 if a take is resampled to the window, and 0 if it is padded
 *   HAS_..., CAN_STREAM         1 if the model needs that part of the runtime
 *   SIGNALS           the number of filtered signals, if there are any
 *   BOXES, WATCHED    the sizes of the rule for unknown input
 *   LEARNING          defined if the head can adapt on the device
 *   UNROLL            0 in a small model, where longer loops would outweigh the tables
 */

#include <stdint.h>

#if !defined(TABLE_LAYOUT) || TABLE_LAYOUT != 2
#error "This model and the hitref-*.h files are from different releases. Export the model again."
#endif

/* An AVR copies constants to its RAM unless they are marked, and then needs another instruction
 * to read them. So every table is declared IN_FLASH, and every entry goes through READ. */
#if defined(__AVR__)
#include <avr/pgmspace.h>
#define IN_FLASH PROGMEM
#define READ(entry)                                                       \
    (sizeof(entry) == 1   ? (__typeof__(entry))pgm_read_byte(&(entry))    \
     : sizeof(entry) == 2 ? (__typeof__(entry))pgm_read_word(&(entry))    \
                          : (__typeof__(entry))pgm_read_dword(&(entry)))
#elif defined(__GNUC__)
#define IN_FLASH __attribute__((aligned(4))) /* so that bytes can be read four at a time */
#define READ(entry) (entry)
#else
#define IN_FLASH
#define READ(entry) (entry)
#endif

/* A reading becomes an Input, and the transform takes Samples. Only bands come between the two.
 * LENGTH and CHANNELS then count the frames and the bands of all channels. */
typedef PUBLIC(sample) Input;
#ifdef BANDS
typedef PUBLIC(level) Sample;
#define HIGHEST_IN INT16_MAX
#else
typedef Input Sample;
#define BANDS 0
#define NO_OFFSET 0
#define LENGTH_IN LENGTH
#define CHANNELS_IN CHANNELS
#define HIGHEST_IN HIGHEST
#endif
typedef Sample Feature;

#ifndef SIGNALS
#define SIGNALS 0
#endif

#define HIGHEST (BITS == 8 ? INT8_MAX : INT16_MAX)
#define LOWEST (-HIGHEST - 1)
#define LOWEST_IN (-HIGHEST_IN - 1)

/* Sums are held in unsigned types, which wrap and so are always defined. */
typedef uint32_t Word;

/* Of the outputs above a threshold. */
typedef uint16_t Count;

/* One channel under a filter: the moving average of its samples, or of their differences. */
typedef struct {
    Index start;     /* of the channel among a window's samples */
    Index lag;       /* of the difference, or 0 */
    Index totals;    /* the points to add up, or 0 if the last signal's totals serve */
    Index points;    /* that it has in the end */
    uint16_t step;   /* from one point that is added up to the next */
    uint16_t stride; /* from one average to the next */
    uint8_t bits;    /* an average is of 2^bits points */
    uint8_t rectify;
} Signal;

/* One channel of the signal, moved in time, to be added or subtracted. */
typedef struct {
    Index offset; /* the time that it reads for the first output; negative in the padding */
    Index start;  /* among the samples, or the filtered signals; ~start if it is subtracted */
} Term;

/* Kernels that are the rows of a Hadamard matrix of order 2^levels.
 *
 * Each column of the matrix stands for a sum of terms. In a Hadamard branch that is one tap of
 * its channels. In `terms`, `pairs` and `thresholds`, each group's entries follow the last one's.
 */
typedef struct {
    Index stride;     /* the time from one column to the next, or 0 if each has its own terms */
    Index terms;      /* in each column */
#if SIGNALS
    Index points; /* in each signal that it reads */
#endif
    uint16_t outputs; /* of each kernel */
    uint8_t pairs;
    uint8_t features;
    uint8_t block; /* outputs that are computed at a time */
    uint8_t levels;
    uint8_t flags;
    uint8_t shift; /* low bits that max pooling drops */
#if HAS_WIDE
    int16_t headroom; /* two outputs fit a word while no sample is larger than this */
#endif
} Group;

/* Rows 2 * number and 2 * number + 1 of the matrix. Within a group the numbers rise. */
typedef struct {
    uint8_t number;
    uint8_t features[2]; /* of the even kernel, and of the odd one */
} Pair;

enum {
    DIFFERENCE = 1, /* the signal is the difference of successive samples */
    MAXIMUM = 2,    /* the pooling is max, not PPV */
    GATHERED = 4,   /* the columns lie one after another in the work buffer, and do not overlap */
    FILTERED = 8    /* it reads filtered signals, which are differences already if they should be */
};

/* What a term does to its column. The first one sets it. */
enum { SET, ADD, SUBTRACT };

/* With two labels, the first row of the head's weights often follows from the second. */
enum { STORED, NEGATED, ZERO };

/* A word with two lanes holds low + high * 2^k. Neither may be larger than this. */
#define LANE_LIMIT 16382
