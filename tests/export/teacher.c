/* Teaches a bundle its first three series, as labels 2, 1 and 0, and answers for the rest. */

#include <stdio.h>

#include "pupil.h"

int main(void)
{
    static float series[PUPIL_LENGTH * PUPIL_CHANNELS];
    static pupil_learner learner;
    int taught = 0;
    if (pupil_init() != 0 || pupil_self_test() != 0) {
        return 1;
    }
    pupil_forget(&learner);
    pupil_use(&learner);
    printf("answers");
    while (fread(series, sizeof series, 1, stdin) == 1) {
        const int label = pupil_classify(series);
        if (taught < 3) {
            if (pupil_teach(&learner, 2 - taught++) != 0 || pupil_finish(&learner) != 0) {
                return 1;
            }
            continue;
        }
        printf(" %d", label);
        for (int at = 0; at < PUPIL_LABELS; at++) {
            printf(" %ld", (long)pupil_learnt_scores()[at]);
        }
    }
    return 0;
}
