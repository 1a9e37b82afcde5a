/* HIT-ROCKET in OpenCL C 1.2. This file is the same for every model.
 *
 * Run the four kernels in order: prepare, transform, score, choose. In each, dimension 0 counts the
 * windows of a batch. They keep to the embedded profile: no floating point, no 64-bit integers, no
 * local or constant memory, and work-groups of any size.
 */

#define LANES 8 /* the outputs that a job computes at once, and the most thresholds that it has */

/* A model's table starts with this. Each member from `jobs` on is an index into the table. */
typedef struct {
    int channels, length, n_features, n_labels;
    int top;                      /* the largest sample or feature: 127 or 32767 */
    int margin, row;              /* the zeros before a signal, and its length with all its zeros */
    int n_boxes, n_watched, limit; /* of the rule for unknown input; no boxes if there is none */
    int jobs, terms, bias;
    int centre;                   /* 0 unless the head weighs distances from a centre */
    int watched, boxes;
} Model;

/* Up to LANES features that pool the outputs of one Hadamard kernel. */
typedef struct {
    int plus, minus, end; /* its terms: those from plus on are added, from minus on subtracted */
    int outputs;
    int shift; /* the low bits that max pooling drops; -1 for PPV */
    int first_feature, n_features;
    int thresholds[LANES];
} Job;

/* Dimension 1 counts the channels. Each gets two rows of `signals`, its samples and their
 * differences, with enough zeros at both ends that `transform` need not test any index. */
kernel void prepare(global const Model *model, global const short *samples, global short *signals)
{
    size_t channel = get_global_id(0) * model->channels + get_global_id(1);
    int length = model->length, top = model->top;
    global const short *in = samples + channel * length;
    global short *out = signals + 2 * channel * model->row;

    for (int at = 0; at < model->row; at++) {
        int t = at - model->margin;
        out[at] = t >= 0 && t < length ? in[t] : 0;
        out[model->row + at] = t >= 0 && t < length - 1 ? clamp(in[t + 1] - in[t], ~top, top) : 0;
    }
}

/* An int8 model's PPV: the mean of 127 for each output above and -128 for each other, with halves
 * rounded away from zero. */
int mean_in_8_bits(int count, int outputs)
{
    int total = 255 * count - 128 * outputs;
    return (total + (total < 0 ? -outputs : outputs) / 2) / outputs;
}

/* Dimension 1 counts the jobs. A term is the place in `signals` of one tap's first sample. */
kernel void transform(global const Model *model, global const short *signals,
                      global short *features)
{
    global const int *table = (global const int *)model, *terms = table + model->terms;
    global const Job *job = (global const Job *)(table + model->jobs) + get_global_id(1);
    const int8 lane = (int8)(0, 1, 2, 3, 4, 5, 6, 7), thresholds = vload8(0, job->thresholds);
    int8 counts = 0, peaks = INT_MIN;
    int above[LANES];

    signals += get_global_id(0) * 2 * model->channels * model->row;
    for (int t = 0; t < job->outputs; t += LANES) {
        int8 y = 0;
        for (int term = job->plus; term < job->minus; term++)
            y += convert_int8(vload8(0, signals + terms[term] + t));
        for (int term = job->minus; term < job->end; term++)
            y -= convert_int8(vload8(0, signals + terms[term] + t));
        y = select((int8)INT_MIN, y, lane + t < job->outputs);
        peaks = max(peaks, y);
        /* Each output meets all the thresholds. In a vector, true is -1. */
        counts -= (y.s0 > thresholds) + (y.s1 > thresholds) + (y.s2 > thresholds) +
                  (y.s3 > thresholds) + (y.s4 > thresholds) + (y.s5 > thresholds) +
                  (y.s6 > thresholds) + (y.s7 > thresholds);
    }

    int4 four = max(peaks.lo, peaks.hi);
    int peak = max(max(four.s0, four.s1), max(four.s2, four.s3)), top = model->top;
    vstore8(counts, 0, above);
    features += get_global_id(0) * model->n_features + job->first_feature;
    for (int i = 0; i < job->n_features; i++) {
        if (job->shift >= 0)
            features[i] = clamp((peak - job->thresholds[i]) >> job->shift, ~top, top);
        else
            features[i] = top == 127 ? mean_in_8_bits(above[i], job->outputs) : above[i];
    }
}

/* Dimension 1 counts the labels. An int16 model's score can pass 32 bits, so it is kept in two
 * words: x is the low one, without a sign, and y the high one. */
kernel void score(global const Model *model, global const char *weights,
                  global const short *features, global int2 *scores)
{
    global const int *table = (global const int *)model;
    size_t window = get_global_id(0), label = get_global_id(1);
    int bias = table[model->bias + label], high = bias >> 31;
    uint low = as_uint(bias);

    weights += label * model->n_features;
    features += window * model->n_features;
    for (int j = 0; j < model->n_features; j++) {
        int value = features[j];
        if (model->centre)
            value = min((int)abs(value - table[model->centre + j]), model->top);
        int term = weights[j] * value;
        low += as_uint(term);
        high += (low < as_uint(term)) - (term < 0);
    }
    scores[window * model->n_labels + label] = (int2)(as_int(low), high);
}

/* Whether the features lie near a box. A box is a low and a high bound for each watched feature. */
bool is_known(global const Model *model, global const short *features)
{
    global const int *table = (global const int *)model, *bounds = table + model->boxes;

    for (int box = 0; box < model->n_boxes; box++) {
        int distance = 0;
        for (int i = 0; i < model->n_watched; i++, bounds += 2) {
            int value = features[table[model->watched + i]];
            distance += clamp(max(bounds[0] - value, value - bounds[1]), 0, model->top);
        }
        if (distance <= model->limit)
            return true;
    }
    return model->n_boxes == 0;
}

/* Dimension 1 is 1. Writes the index of the first highest score, or n_labels for "unknown". */
kernel void choose(global const Model *model, global const short *features,
                   global const int2 *scores, global int *labels)
{
    size_t window = get_global_id(0);
    int best = 0;

    scores += window * model->n_labels;
    for (int label = 1; label < model->n_labels; label++) {
        int2 own = scores[label], lead = scores[best];
        if (own.y != lead.y ? own.y > lead.y : as_uint(own.x) > as_uint(lead.x))
            best = label;
    }
    features += window * model->n_features;
    labels[window] = is_known(model, features) ? best : model->n_labels;
}
