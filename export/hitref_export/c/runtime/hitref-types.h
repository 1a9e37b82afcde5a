/* The shapes of a model's tables. Every hitref-*.h file is the same for all models.
 *
 * A model's own .c file defines the settings below, includes this file, lists its tables and
 * then includes hitref-runtime.h. So the runtime is compiled for that model alone: whatever the
 * model does not use costs no flash, and only its prefixed functions are visible to the linker.
 *
 *   PUBLIC(name)     the name with the model's prefix
 *   Index, Threshold the narrowest types that hold the tables' positions and thresholds
 *   LENGTH, CHANNELS, LABELS, GROUPS, PAIRS, MOST_LEVELS      sizes
 *   BITS             in a sample, and in a feature
 *   FIRST_ROW        how the head's first row of weights is held
 *   HAS_..., CAN_STREAM      1 if the model needs that part of the runtime
 */

#include <stdint.h>

typedef PUBLIC(sample) Sample;
typedef PUBLIC(feature) Feature;

#define HIGHEST (BITS == 8 ? INT8_MAX : INT16_MAX)
#define LOWEST (-HIGHEST - 1)

/* Kernel outputs are held in unsigned words, whose sums wrap and so are always defined. */
typedef uint32_t Word;

/* One channel of the signal, moved in time, to be added or subtracted. With these members and
 * this size, not even an address takes a multiplication. */
typedef struct {
    Index offset;
    Index in_window; /* where the channel starts among a window's samples */
    Index in_rings;  /* and in a stream's rings */
    Index negative;
} Term;

/* Kernels that are the rows of a Hadamard matrix of order 2^levels.
 *
 * Each column of the matrix stands for a sum of terms. In a Hadamard branch that is one tap of
 * its channels. Any other kernel is a matrix of order 1, with a term for each weight but zero.
 */
typedef struct {
    Index first_term;
    Index terms;       /* in each column */
    Index start;       /* the time of offset 0 for the first output; negative in the padding */
    Index stride;      /* the time from one column to the next, or 0 if each has its own terms */
    uint16_t outputs;  /* of each kernel */
    int16_t headroom;  /* two outputs share a word while no sample is larger than this */
    uint8_t kernels;   /* its entries in `kernels`; each group's follow the last one's */
    uint8_t features;  /* likewise in `thresholds`, and in each row of the head */
    uint8_t block;     /* words of each kernel's outputs that are computed at a time */
    uint8_t levels;
    uint8_t shift;     /* low bits that max pooling drops */
    uint8_t flags;
} Group;

/* A kernel that has thresholds. Within a group the rows rise. */
typedef struct {
    uint8_t row; /* of the Hadamard matrix */
    uint8_t features;
} Kernel;

enum {
    DIFFERENCE = 1, /* the signal is the difference of successive samples */
    MAXIMUM = 2,    /* the pooling is max, not PPV */
    GATHERED = 4    /* the columns lie one after another in the work buffer, and do not overlap */
};

/* With two labels, the first row of the head's weights often follows from the second. */
enum { STORED, NEGATED, ZERO };

/* A word with two lanes holds low + high * 2^k. Neither may be larger than this. */
#define LANE_LIMIT 16382
