/* A plain direct convolution: the yardstick of benchmarks/embedded.py, which writes direct.h.
 *
 * Each branch's signal is padded once, and each output is computed once for all its thresholds.
 */

#include <stdint.h>

typedef struct {
    int first_weight, first_offset, first_channel;
    int kernels, channels, taps, before, padded, outputs, difference;
} Branch;

#include "direct.h"

#define HIGHEST (sizeof(Sample) == 1 ? INT8_MAX : INT16_MAX)

Sample samples[CHANNELS][LENGTH];
int32_t scores[LABELS];
static Sample signal[CHANNELS][LONGEST];
static int32_t features[FEATURES];

static void prepare(const Branch *branch)
{
    for (int channel = 0; channel < branch->channels; channel++) {
        const Sample *source = samples[channels[branch->first_channel + channel]];
        for (int place = 0; place < branch->padded; place++) {
            const int time = place - branch->before;
            int32_t value = 0;
            if (time >= 0 && time < LENGTH - branch->difference) {
                value = branch->difference ? source[time + 1] - source[time] : source[time];
            }
            signal[channel][place] =
                (Sample)(value > HIGHEST ? HIGHEST : value < -HIGHEST ? -HIGHEST - 1 : value);
        }
    }
}

static void count(const Branch *branch, const int8_t *kernel, int first, int end)
{
    const int32_t *offset = offsets + branch->first_offset;
    const int outputs = branch->outputs, taps = branch->taps, width = branch->channels;
    for (int feature = first; feature < end; feature++) {
        features[feature] = 0;
    }
    for (int time = 0; time < outputs; time++) {
        int32_t output = 0;
        for (int channel = 0; channel < width; channel++) {
            for (int tap = 0; tap < taps; tap++) {
                output += kernel[channel * taps + tap] * signal[channel][time + offset[tap]];
            }
        }
        for (int feature = first; feature < end; feature++) {
            features[feature] += output > thresholds[feature];
        }
    }
    for (int feature = first; sizeof(Sample) == 1 && feature < end; feature++) {
        const int32_t total = 255 * features[feature] - 128 * outputs;
        features[feature] = (total + (total < 0 ? -outputs : outputs) / 2) / outputs;
    }
}

void predict(void)
{
    const int32_t *depth = depths;
    int feature = 0;
    for (const Branch *branch = branches; branch != branches + BRANCHES; branch++) {
        prepare(branch);
        for (int kernel = 0; kernel < branch->kernels; kernel++, feature += *depth++) {
            const int at = branch->first_weight + kernel * branch->channels * branch->taps;
            if (*depth) {
                count(branch, weights + at, feature, feature + *depth);
            }
        }
    }
    for (int label = 0; label < LABELS; label++) {
        int32_t sum = biases[label];
        for (feature = 0; feature < FEATURES; feature++) {
            sum += head[label][feature] * features[feature];
        }
        scores[label] = sum;
    }
}
