/* Run the model on one whole window. */

/* The size of the largest sample, and of the largest difference. */
APART static void find_peaks(const Sample *sample, int32_t *peaks)
{
    int32_t found[2] = {0, 0};
    const Sample *const last = sample + CHANNELS * LENGTH;
    do {
        const Sample *const end = sample + LENGTH;
        int32_t earlier = *sample;
        do {
            raise_peaks(found, *sample, HAS_DIFFERENCE ? *sample - earlier : 0);
            earlier = *sample;
        } while (++sample != end);
    } while (sample != last);
    peaks[0] = found[0];
    peaks[1] = clip(found[1], 0, -(int32_t)LOWEST);
}

/* Write the features in the groups' order. */
APART static void transform_window(const Sample *samples, PUBLIC(work) *work, Feature *feature)
{
    int32_t peaks[2] = {0, 0};
    if (LANES && HAS_PEAKS) {
        find_peaks(samples, peaks);
    }
#if CELL_BITS == 32
    Cell *const cells = work->cells.words;
#else
    Cell *const cells = work->cells.halves;
#endif
#if SIGNALS
    filter_window(samples, work->cells.words, work->signals);
#endif
    Block block;
    Cursor at;
    block.samples = samples;
    begin(&at);
    do {
        if (LANES && HAS_WIDE) {
            block.in_lanes = fits_lanes(at.group, peaks);
        }
#if SIGNALS
        block.samples = is_filtered(at.group) ? work->signals : samples;
#endif
        pool_group(&at, &block, cells, work->counts);
        feature = finish_group(at.group, work->counts, feature);
    } while (advance(&at));
}

static inline void transform_in_order(const Sample *samples, PUBLIC(work) *work, Feature *features)
{
#if HAS_PLACES
    transform_window(samples, work, work->features);
    put_in_order(work->features, features);
#else
    transform_window(samples, work, features);
#endif
}

/* What the transform takes. */
static inline const Sample *samples_of(const Input *samples, PUBLIC(work) *work)
{
#if BANDS
    PUBLIC(bands)(samples, work, work->levels);
    return work->levels;
#else
    (void)work;
    return samples;
#endif
}

void PUBLIC(features)(const Input *samples, PUBLIC(work) *work, Feature *features)
{
    transform_in_order(samples_of(samples, work), work, features);
}

#if LABELS
int PUBLIC(predict)(const Input *samples, PUBLIC(work) *work, Score *scores)
{
    transform_window(samples_of(samples, work), work, work->features);
    return answer(work->features, scores);
}
#endif

/* Each window of a stream has a peak of its own, so its bands are transformed anew. */
#if BANDS && CAN_STREAM
typedef PUBLIC(stream) Stream;

void PUBLIC(stream_features)(Stream *stream, Feature *features)
{
    read_ring(&stream->work, stream->work.levels);
    transform_in_order(stream->work.levels, &stream->work, features);
}

#if LABELS
static inline Feature *transform_latest(Stream *stream)
{
    read_ring(&stream->work, stream->work.levels);
    transform_window(stream->work.levels, &stream->work, stream->work.features);
    return stream->work.features;
}

int PUBLIC(stream_predict)(Stream *stream, Score *scores)
{
    return answer(transform_latest(stream), scores);
}
#endif
#endif
