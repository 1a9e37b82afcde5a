/* Runs the bands that were exported beside an NPU's graph.
 *
 * For each window of readings it sends the levels twice: of the whole window, and of a stream.
 */

#include "model_bands.h"

#include "hitref-port.h"

#define POINTS ((int32_t)MODEL_CHANNELS * MODEL_LENGTH)
#define LEVELS ((int32_t)MODEL_CHANNELS * MODEL_BANDS * MODEL_FRAMES)

static float readings[POINTS];
static model_sample samples[POINTS], frame[MODEL_CHANNELS];
static model_level levels[2 * LEVELS];
static model_work work;
static model_stream stream;

int main(void)
{
    while (receive(readings, sizeof readings)) {
        model_quantize(readings, samples);
        model_bands(samples, &work, levels);
        model_stream_reset(&stream);
        for (int32_t time = 0; time < MODEL_LENGTH; time++) {
            for (int32_t channel = 0; channel < MODEL_CHANNELS; channel++) {
                frame[channel] = samples[channel * MODEL_LENGTH + time];
            }
            model_stream_push(&stream, frame);
        }
        model_stream_bands(&stream, levels + LEVELS);
        for (int32_t at = 0; at < 2 * LEVELS; at++) {
            send(levels[at]);
        }
    }
    return 0;
}
