/* The runtime, in reading order. hitref-types.h says what a model's tables hold. */

/* Hints for GCC and Clang. UNROLLED marks a loop so short that its branch would cost as much as
 * its work. APART keeps a busy function from sharing the registers of its caller. IN_PLACE marks
 * one that costs less than a call to it. */
#if defined(__OPTIMIZE__) && !defined(__OPTIMIZE_SIZE__) && defined(__GNUC__) && __GNUC__ >= 8
#define UNROLLED _Pragma("GCC unroll 4")
#else
#define UNROLLED
#endif

#if defined(__GNUC__)
#define APART __attribute__((noinline))
#define IN_PLACE __attribute__((always_inline))
#else
#define APART
#define IN_PLACE
#endif

/* Position-independent code reserves a register, and does not say which. The DSP assembly names
 * nearly all of them. */
#if defined(__PIC__) && !defined(__ARM_FEATURE_MVE)
#define ASSEMBLY 0
#elif defined(__GNUC__) && defined(__OPTIMIZE__) && defined(__ARM_FEATURE_SIMD32) &&            \
    defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M' && !defined(__ARM_BIG_ENDIAN) && \
    !defined(HITREF_PORTABLE)
#define ASSEMBLY 1
#else
#define ASSEMBLY 0
#endif

#include "hitref-samples.h"

#if BANDS
#include "hitref-filters.h"

#include "hitref-bands.h"
#endif

#if GROUPS /* without any, another runtime takes over from the bands */

#if ASSEMBLY && defined(__ARM_FEATURE_MVE)
#include "hitref-rows-helium.h"
#elif ASSEMBLY
#include "hitref-rows-dsp.h"
#else
#include "hitref-rows.h"
#endif

#if SIGNALS
#include "hitref-signals.h"
#endif

#include "hitref-transform.h"

#if LABELS
#include "hitref-head.h"
#endif

#include "hitref-window.h"

#if CAN_STREAM && !BANDS
#include "hitref-stream.h"
#endif

#ifdef LEARNING
#include "hitref-learning.h"
#endif

#endif
