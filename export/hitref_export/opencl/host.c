/* Classify windows on an OpenCL device. Copy this file to start a program of your own.
 *
 *     cc -std=c99 -O2 model_host.c -lOpenCL -lm -o classify
 *     ./classify hitref.cl < windows.txt
 *
 * A window is all the readings of channel 0, then all of channel 1, and so on, parted by commas or
 * white space. Each window gives a line with its label, or with a regression's values. With --all
 * after the kernels' file, the line has the label's index, the scores and the features.
 */

#define CL_TARGET_OPENCL_VERSION 120
#ifdef __APPLE__
#include <OpenCL/cl.h>
#else
#include <CL/cl.h>
#endif
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "model_tables.h"

#ifndef BATCH
#define BATCH MODEL_BATCH /* windows that run together. Set it to 1 to answer each as it comes */
#endif

enum { PREPARE, TRANSFORM, SCORE, CHOOSE, KERNELS };

static cl_context context;
static cl_command_queue queue;
static cl_kernel kernels[KERNELS];
static cl_mem features_buffer, scores_buffer, labels_buffer, samples_buffer;

static cl_short samples[BATCH][MODEL_CHANNELS][MODEL_LENGTH], features[BATCH][MODEL_FEATURES];
static cl_int2 scores[BATCH * MODEL_LABELS + 1];
static cl_int labels[BATCH];

static void fail(const char *message)
{
    fprintf(stderr, "%s\n", message);
    exit(2);
}

static void check(cl_int status, const char *step)
{
    if (status != CL_SUCCESS) {
        fprintf(stderr, "OpenCL error %d while %s\n", (int)status, step);
        exit(2);
    }
}

/* The first GPU or accelerator, or else the first device of any kind. */
static cl_device_id find_device(void)
{
    const cl_device_type kinds[] = {CL_DEVICE_TYPE_GPU | CL_DEVICE_TYPE_ACCELERATOR,
                                    CL_DEVICE_TYPE_ALL};
    cl_platform_id platforms[16];
    cl_device_id device = NULL;
    cl_uint count = 0;

    if (clGetPlatformIDs(16, platforms, &count) == CL_SUCCESS)
        for (int kind = 0; kind < 2; kind++)
            for (cl_uint at = 0; at < count && at < 16; at++)
                if (clGetDeviceIDs(platforms[at], kinds[kind], 1, &device, NULL) == CL_SUCCESS)
                    return device;
    fail("there is no OpenCL device. Install its driver, or PoCL to run on the processor");
    return device;
}

static cl_program build(cl_device_id device, const char *path)
{
    static char text[1 << 16];
    const char *source = text;
    FILE *file = fopen(path, "rb");
    cl_int status;

    if (!file || !fread(text, 1, sizeof text - 1, file))
        fail("the kernels' file cannot be read. Give the path of hitref.cl");
    fclose(file);
    cl_program program = clCreateProgramWithSource(context, 1, &source, NULL, &status);
    check(status, "reading the kernels");
    if (clBuildProgram(program, 1, &device, "-cl-std=CL1.2", NULL, NULL) != CL_SUCCESS) {
        clGetProgramBuildInfo(program, device, CL_PROGRAM_BUILD_LOG, sizeof text, text, NULL);
        fail(text);
    }
    return program;
}

/* A buffer on the device, holding `content` unless that is NULL. */
static cl_mem buffer(size_t bytes, const void *content)
{
    cl_mem_flags flags = content ? CL_MEM_READ_ONLY | CL_MEM_COPY_HOST_PTR : CL_MEM_READ_WRITE;
    cl_int status;
    cl_mem made = clCreateBuffer(context, flags, bytes, (void *)content, &status);

    check(status, "making a buffer");
    return made;
}

/* `arguments` ends with NULL. */
static cl_kernel kernel_of(cl_program program, const char *name, const cl_mem *arguments)
{
    cl_int status;
    cl_kernel kernel = clCreateKernel(program, name, &status);

    check(status, name);
    for (cl_uint at = 0; arguments[at]; at++)
        check(clSetKernelArg(kernel, at, sizeof(cl_mem), &arguments[at]), name);
    return kernel;
}

static void start(const char *path)
{
    cl_device_id device = find_device();
    cl_int status;

    context = clCreateContext(NULL, 1, &device, NULL, NULL, &status);
    check(status, "opening the device");
    queue = clCreateCommandQueue(context, device, 0, &status);
    check(status, "opening the device");
    cl_program program = build(device, path);

    cl_mem table = buffer(sizeof model_table, model_table);
    cl_mem weights = buffer(sizeof model_weights, model_weights);
    cl_mem signals = buffer(sizeof(cl_short) * BATCH * MODEL_SIGNALS, NULL);
    cl_mem in = samples_buffer = buffer(sizeof samples, NULL);
    cl_mem pooled = features_buffer = buffer(sizeof features, NULL);
    cl_mem sums = scores_buffer = buffer(sizeof scores, NULL);
    cl_mem out = labels_buffer = buffer(sizeof labels, NULL);
    kernels[PREPARE] = kernel_of(program, "prepare", (cl_mem[]){table, in, signals, NULL});
    kernels[TRANSFORM] = kernel_of(program, "transform", (cl_mem[]){table, signals, pooled, NULL});
    kernels[SCORE] = kernel_of(program, "score", (cl_mem[]){table, weights, pooled, sums, NULL});
    kernels[CHOOSE] = kernel_of(program, "choose", (cl_mem[]){table, pooled, sums, out, NULL});
}

static void fetch(cl_mem from, size_t bytes, void *to)
{
    check(clEnqueueReadBuffer(queue, from, CL_TRUE, 0, bytes, to, 0, NULL, NULL), "running");
}

/* From the first `count` of `samples` to their `scores`, `labels` and, if wanted, `features`. */
static void classify(size_t count, int with_features)
{
    const size_t widths[KERNELS] = {MODEL_CHANNELS, MODEL_JOBS, MODEL_LABELS, 1};

    check(clEnqueueWriteBuffer(queue, samples_buffer, CL_TRUE, 0, count * sizeof samples[0],
                               samples, 0, NULL, NULL), "sending the samples");
    for (int at = 0; at < (MODEL_LABELS ? KERNELS : SCORE); at++) {
        const size_t range[] = {count, widths[at]};
        check(clEnqueueNDRangeKernel(queue, kernels[at], 2, NULL, range, NULL, 0, NULL, NULL),
              "starting a kernel");
    }
    if (with_features)
        fetch(features_buffer, count * sizeof features[0], features);
    if (MODEL_LABELS) {
        fetch(scores_buffer, count * MODEL_LABELS * sizeof scores[0], scores);
        fetch(labels_buffer, count * sizeof labels[0], labels);
    }
}

/* The host rounds, because an embedded device may round floats otherwise. NaN becomes 0. */
static cl_short quantize(float reading, int channel)
{
    static const float offsets[] = MODEL_OFFSETS, scales[] = MODEL_SCALES;
    float centred = reading - offsets[channel], sample = rintf(centred * scales[channel]);

    return isnan(sample) ? 0 : (cl_short)fmaxf(-MODEL_TOP - 1, fminf(sample, MODEL_TOP));
}

/* Returns 0 at the end of the input. */
static int read_window(cl_short window[MODEL_CHANNELS][MODEL_LENGTH])
{
    for (int channel = 0; channel < MODEL_CHANNELS; channel++)
        for (int t = 0; t < MODEL_LENGTH; t++) {
            float reading;
            int found = scanf("%*[ ,\t\r\n]") == EOF ? EOF : scanf("%f", &reading);
            if (found == EOF && !channel && !t)
                return 0;
            if (found != 1)
                fail(found == EOF ? "the input ends within a window" : "a reading is no number");
            window[channel][t] = quantize(reading, channel);
        }
    return 1;
}

static long long score_of(size_t window, int label)
{
    cl_int2 words = scores[window * MODEL_LABELS + label];
    return words.s[1] * 4294967296LL + (cl_uint)words.s[0];
}

static void print_all(size_t window)
{
    printf("%d", (int)labels[window]);
    for (int label = 0; label < MODEL_LABELS; label++)
        printf(" %lld", score_of(window, label));
    for (int feature = 0; feature < MODEL_FEATURES; feature++)
        printf(" %d", features[window][feature]);
    printf("\n");
}

static void print_answer(size_t window)
{
#if defined(MODEL_TARGET_OFFSETS)
    static const double offsets[] = MODEL_TARGET_OFFSETS, scales[] = MODEL_TARGET_SCALES;
    for (int at = 0; at < MODEL_LABELS; at++)
        printf("%.17g%s", offsets[at] + scales[at] * (double)score_of(window, at),
               at + 1 < MODEL_LABELS ? "," : "\n");
#elif MODEL_LABELS
    static const char *const names[] = MODEL_LABEL_NAMES;
    puts(names[labels[window]]);
#else
    print_all(window);
#endif
}

int main(int argc, char **argv)
{
    int all = argc == 3 && !strcmp(argv[2], "--all");
    size_t count;

    if (argc != 2 + all)
        fail("usage: classify hitref.cl [--all] < windows.txt");
    start(argv[1]);
    do {
        for (count = 0; count < BATCH && read_window(samples[count]); count++)
            continue;
        if (count)
            classify(count, all || !MODEL_LABELS);
        for (size_t window = 0; window < count; window++)
            (all ? print_all : print_answer)(window);
        fflush(stdout);
    } while (count == BATCH);
    return 0;
}
