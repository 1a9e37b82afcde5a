/* Read one series a line from standard input, and print its label.
 *
 * A line has all of channel 0, then all of channel 1, and so on, with spaces, tabs or commas
 * between the numbers.
 */

#define _POSIX_C_SOURCE 200809L /* for getline */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "model.h"

#define VALUES (MODEL_CHANNELS * MODEL_LENGTH)
#define SEPARATORS " \t,\r\n"

static float series[VALUES];
static model_sample samples[VALUES];
static model_work work;

/* Fill `series`, and return how many numbers the line has, or -1 if it has anything else. */
static long read_series(char *line)
{
    long count = 0;
    for (char *word = strtok(line, SEPARATORS); word; word = strtok(NULL, SEPARATORS), count++) {
        char *end;
        const float value = (float)strtod(word, &end); /* rounded twice, as hitref reads text */
        if (*end || !isfinite(value)) {
            return -1;
        }
        if (count < VALUES) {
            series[count] = value;
        }
    }
    return count;
}

int main(void)
{
    char *line = NULL;
    size_t capacity = 0;
    int status = 0;
    for (long number = 1; !status && getline(&line, &capacity, stdin) >= 0; number++) {
        const long count = read_series(line);
        if (count == VALUES) {
            model_score scores[MODEL_LABELS];
            model_quantize(series, samples);
            puts(model_labels[model_predict(samples, &work, scores)]);
            fflush(stdout);
        } else if (count < 0) {
            fprintf(stderr, "line %ld holds something other than finite numbers\n", number);
            status = 2;
        } else if (count > 0) {
            fprintf(stderr, "line %ld has %ld numbers, but needs %d. Leave out any label\n",
                    number, count, VALUES);
            status = 2;
        }
    }
    free(line);
    return status;
}
