/* Adapt the head on the device, exactly as hitref.spec.adapt does.
 *
 * Teaching adds a window's features to the learner's sums, and finishing makes a head of them.
 * Features come in the groups' order. A classifier or a detector supplies `add_window`,
 * `make_head` and `learnt_scores`.
 */

typedef PUBLIC(learner) Learner;

/* A learner's state. TAG comes from the model's hash and the learner's layout. */
#define OPEN TAG
#define FINISHED (TAG + 1)

/* value / divisor, rounded down. The compiler's own division would take 700 bytes more. */
APART static int64_t divide(int64_t value, int64_t divisor)
{
    uint64_t left = (uint64_t)(value < 0 ? ~value : value), part = (uint64_t)divisor, quotient = 0;
    int bits = 1;
    for (; part <= left >> 1; part += part) {
        bits++;
    }
    for (; bits > 0; bits--, part >>= 1) {
        quotient += quotient;
        if (left >= part) {
            left -= part;
            quotient++;
        }
    }
    return value < 0 ? ~(int64_t)quotient : (int64_t)quotient;
}

APART static int32_t within(int64_t value, int32_t low, int32_t high)
{
    return value < low ? low : value > high ? high : (int32_t)value;
}

/* The sum of a row of learnt weights times the features. */
static inline Score weigh(const int8_t *weight, const Feature *features)
{
    Score sum = 0;
#if defined(__AVR__) /* where `dot` reads flash */
    for (Size at = 0; at < FEATURES; at++) {
        sum += (int32_t)weight[at] * features[at];
    }
#else
    const Size most = sizeof(Score) == 4 ? ROW_SIZE : 256; /* products that fit 32 bits */
    for (Size at = 0; at < ROW_SIZE; at += most) {
        sum += dot(weight + at, features + at, ROW_SIZE - at < most ? ROW_SIZE - at : most);
    }
#endif
    return sum;
}

#if HAS_CENTRE
#include "hitref-learning-normal.h"
#else
#include "hitref-learning-classes.h"
#endif

/* CRC-32 of all but the block's first four bytes, which hold it. It starts from the tag. */
APART static Word checksum_of(const uint8_t *block)
{
    Word crc = TAG;
    for (const uint8_t *byte = block + 4; byte != block + sizeof(Learner); byte++) {
        crc ^= *byte;
        for (int bit = 0; bit < 8; bit++) {
            crc = crc >> 1 ^ (0xEDB88320u & (0 - (crc & 1)));
        }
    }
    return crc;
}

APART static int is_whole(const uint8_t *block)
{
    Word stored = 0;
    for (int at = 3; at >= 0; at--) {
        stored = stored << 8 | block[at];
    }
    return stored == checksum_of(block);
}

void PUBLIC(forget)(Learner *learner)
{
    for (size_t at = 0; at < sizeof *learner; at++) {
        ((uint8_t *)learner)[at] = 0;
    }
    learner->state = OPEN;
}

int PUBLIC(restore)(Learner *learner, const void *saved, size_t size)
{
    if (size != sizeof *learner || !is_whole((const uint8_t *)saved)) {
        return BAD_BLOCK;
    }
    for (size_t at = 0; learner && at < size; at++) {
        ((uint8_t *)learner)[at] = ((const uint8_t *)saved)[at];
    }
    return 0;
}

/* Damage to a finished block must not pass into its next checksum. */
static int is_sound(const Learner *learner)
{
    return learner->state == FINISHED ? is_whole((const uint8_t *)learner) : learner->state == OPEN;
}

APART static int teach(Learner *learner, const Feature *features, int label)
{
    if (label < 0 || label >= (HAS_CENTRE ? 1 : LABELS)) {
        return NO_SUCH_LABEL;
    }
    if (!is_sound(learner)) {
        return BAD_BLOCK;
    }
    if (learner->windows[label] == MOST_WINDOWS) {
        return FULL;
    }
    learner->state = OPEN;
    add_window(learner, features, label);
    learner->windows[label]++;
    return 0;
}

int PUBLIC(finish)(Learner *learner)
{
    if (!is_sound(learner)) {
        return BAD_BLOCK;
    }
    if (!make_head(learner)) {
        return TOO_FEW;
    }
    learner->state = FINISHED;
    Word crc = checksum_of((const uint8_t *)learner);
    for (int at = 0; at < 4; at++, crc >>= 8) {
        learner->checksum[at] = (uint8_t)crc;
    }
    return 0;
}

/* As `answer`, with the learnt head if there is one. */
APART static int learnt_answer(const Learner *learner, Feature *features, Score *scores)
{
    if (!learner || learner->state != FINISHED) {
        return answer(features, scores);
    }
    for (Size at = FEATURES; at < ROW_SIZE; at++) {
        features[at] = 0;
    }
    return learnt_scores(learner, features, scores) ? best_label(scores) : LABELS;
}

/* The public functions differ only in where the features come from. */

int PUBLIC(teach)(Learner *learner, const Input *samples, PUBLIC(work) *work, int label)
{
    transform_window(samples_of(samples, work), work, work->features);
    return teach(learner, work->features, label);
}

int PUBLIC(learnt_predict)(const Learner *learner, const Input *samples, PUBLIC(work) *work,
                           Score *scores)
{
    transform_window(samples_of(samples, work), work, work->features);
    return learnt_answer(learner, work->features, scores);
}

#if CAN_STREAM
int PUBLIC(stream_teach)(Learner *learner, Stream *stream, int label)
{
    return teach(learner, transform_latest(stream), label);
}

int PUBLIC(learnt_stream_predict)(const Learner *learner, Stream *stream, Score *scores)
{
    return learnt_answer(learner, transform_latest(stream), scores);
}
#endif

static Feature *in_groups_order(const Feature *features, Feature *copy)
{
    for (Size at = 0; at < FEATURES; at++) {
#if HAS_PLACES
        copy[at] = features[READ(places[at])];
#else
        copy[at] = features[at];
#endif
    }
    return copy;
}

int PUBLIC(teach_features)(Learner *learner, const Feature *features, PUBLIC(work) *work, int label)
{
    return teach(learner, in_groups_order(features, work->features), label);
}

int PUBLIC(learnt_answer)(const Learner *learner, const Feature *features, PUBLIC(work) *work,
                          Score *scores)
{
    return learnt_answer(learner, in_groups_order(features, work->features), scores);
}
