/* Classify one whole window. */

static void run_window(const Sample *samples, PUBLIC(work) *work, Consumer *consume, void *result)
{
    int32_t peaks[2] = {0, 0};
    const Sample *sample = samples;
    for (int channel = 0; HAS_WIDE && channel < CHANNELS; channel++) {
        int32_t earlier = *sample;
        for (int32_t time = 0; time < LENGTH; time++, earlier = *sample++) {
            raise_peaks(peaks, *sample, difference(earlier, *sample));
        }
    }
    Cursor at;
    begin(&at);
    do {
        pool_group(&at, samples, peaks, work->words, work->values);
        finish_group(at.group, at.feature, work->values);
        consume(at.feature, work->values, at.group->features, result);
    } while (advance(&at));
}

void PUBLIC(features)(const Sample *samples, PUBLIC(work) *work, Feature *features)
{
    run_window(samples, work, store_values, features);
}

#if LABELS
int PUBLIC(predict)(const Sample *samples, PUBLIC(work) *work, Score *scores)
{
    start_sums(scores);
    run_window(samples, work, weigh_values, scores);
    return best_label(scores);
}
#endif
