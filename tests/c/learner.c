/* A learner's life, on a model with the prefix `model`. It prints the first check that fails. */

#include <stdio.h>
#include <string.h>

#include "model.h"
#include "other.h"

#define CHECK(holds) if (!(holds)) return printf("line %d: %s", __LINE__, #holds), 0
#define SAME(a, b) (memcmp(&(a), &(b), sizeof(a)) == 0)

static model_learner learner, again, before;
static other_learner foreign;
static model_work work;
static model_stream stream;
static model_sample samples[MODEL_CHANNELS * MODEL_LENGTH];
static model_feature features[MODEL_FEATURES];
static model_score trained[MODEL_LABELS], learnt[MODEL_LABELS], scores[MODEL_LABELS];
static unsigned char flash[1 + sizeof learner];

static void make_window(uint32_t seed)
{
    model_stream_reset(&stream);
    for (int time = 0; time < MODEL_LENGTH; time++) {
        model_sample frame[MODEL_CHANNELS];
        for (int channel = 0; channel < MODEL_CHANNELS; channel++) {
            seed = seed * 1664525u + 1013904223u;
            frame[channel] = (model_sample)((int)(seed >> 25) - 64);
            samples[channel * MODEL_LENGTH + time] = frame[channel];
        }
        model_stream_push(&stream, frame);
    }
    model_features(samples, &work, features);
}

int main(void)
{
    CHECK(sizeof learner == LEARNER_BYTES && sizeof foreign == sizeof learner);
    CHECK(model_teach(&learner, samples, &work, 0) == MODEL_BAD_BLOCK);
    model_forget(&learner);
    model_forget(&again);
    before = learner;
    CHECK(model_finish(&learner) == MODEL_TOO_FEW);
    CHECK(model_teach(&learner, samples, &work, TAUGHT) == MODEL_NO_SUCH_LABEL);
    CHECK(model_teach(&learner, samples, &work, -1) == MODEL_NO_SUCH_LABEL);
    CHECK(SAME(learner, before));

    /* Another order, other ways in, and a pause with a finished head all give the same block. */
    for (int n = 0; n < 60; n++) {
        make_window((uint32_t)n);
        CHECK(model_teach(&learner, samples, &work, n % TAUGHT) == 0);
        make_window((uint32_t)(59 - n));
        CHECK(n % 2 ? !model_stream_teach(&again, &stream, (59 - n) % TAUGHT)
                    : !model_teach_features(&again, features, &work, (59 - n) % TAUGHT));
        CHECK(n != 20 || model_finish(&again) == 0);
    }
    model_predict(samples, &work, trained);
    model_learnt_predict(&again, samples, &work, scores);
    CHECK(SAME(scores, trained));
    CHECK(model_finish(&learner) == 0 && model_finish(&again) == 0 && SAME(learner, again));
    const int label = model_learnt_predict(&learner, samples, &work, learnt);
    CHECK(!SAME(learnt, trained));
    CHECK(model_learnt_stream_predict(&learner, &stream, scores) == label && SAME(scores, learnt));
    CHECK(model_learnt_answer(&learner, features, &work, scores) == label && SAME(scores, learnt));

    /* Only a whole block of this model comes back. */
    model_forget(&again);
    before = again;
    for (size_t at = 0; at < sizeof learner; at += 1 + at / 16) {
        memcpy(flash + 1, &learner, sizeof learner);
        flash[1 + at] ^= 0x10;
        CHECK(model_restore(&again, flash + 1, sizeof learner) == MODEL_BAD_BLOCK);
    }
    for (int erased = 0; erased < 256; erased += 255) {
        memset(flash, erased, sizeof flash);
        CHECK(model_restore(&again, flash, sizeof learner) == MODEL_BAD_BLOCK);
    }
    CHECK(model_restore(&again, &learner, sizeof learner - 1) == MODEL_BAD_BLOCK);
    CHECK(other_restore(&foreign, &learner, sizeof learner) == OTHER_BAD_BLOCK);
    CHECK(SAME(again, before));
    memcpy(flash + 1, &learner, sizeof learner);
    CHECK(model_restore(NULL, flash + 1, sizeof learner) == 0);
    CHECK(model_restore(&again, flash + 1, sizeof learner) == 0 && SAME(again, learner));
    ((unsigned char *)&again)[sizeof again / 2] ^= 1;
    CHECK(model_teach(&again, samples, &work, 0) == MODEL_BAD_BLOCK);
    CHECK(model_finish(&again) == MODEL_BAD_BLOCK);

    model_forget(&learner);
    model_learnt_predict(&learner, samples, &work, scores);
    CHECK(SAME(scores, trained));

    /* The largest features, for as long as it takes them. Their scores go to the test. */
    for (long n = 0; n < (long)MODEL_MOST_WINDOWS * TAUGHT; n++) {
        for (int at = 0; at < MODEL_FEATURES; at++) {
            features[at] = (model_feature)(at % 3 == n % TAUGHT && n % 4 ? -LARGEST - 1 : LARGEST);
        }
        CHECK(model_teach_features(&learner, features, &work, (int)(n % TAUGHT)) == 0);
    }
    before = learner;
    CHECK(model_teach(&learner, samples, &work, 0) == MODEL_FULL && SAME(learner, before));
    CHECK(model_finish(&learner) == 0);
    model_learnt_answer(&learner, features, &work, scores);
    for (int at = 0; at < MODEL_LABELS; at++) {
        printf("%lld ", (long long)scores[at]);
    }
    return 0;
}
