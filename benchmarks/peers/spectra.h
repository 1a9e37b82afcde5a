/* Log band energies of each frame, as spectra.py computes them. tables.h has the sizes and arrays.
 *
 * A frame's even and odd samples are the two parts of one complex signal, so a radix-2 FFT of half
 * the length serves. It takes two of its stages at a time.
 */

typedef struct {
    float re, im;
} Complex;

int16_t samples[LENGTH];
static float logarithms[FRAMES][BANDS];
static Complex z[POINTS / 2];

static inline Complex turn(int step)
{
    return (Complex){turns[2 * step], turns[2 * step + 1]};
}

/* a + w b, and a - w b. */
static inline void butterfly(Complex *a, Complex *b, Complex w)
{
    const Complex t = {w.re * b->re - w.im * b->im, w.re * b->im + w.im * b->re};
    *b = (Complex){a->re - t.re, a->im - t.im};
    *a = (Complex){a->re + t.re, a->im + t.im};
}

static void transform(void)
{
    int size = 1;
    if (POINTS / 2 & 0xAAAA) { /* an odd number of stages */
        for (Complex *p = z; p < z + POINTS / 2; p += 2) {
            const Complex a = p[0], b = p[1];
            p[0] = (Complex){a.re + b.re, a.im + b.im};
            p[1] = (Complex){a.re - b.re, a.im - b.im};
        }
        size = 2;
    }
    for (; size < POINTS / 2; size *= 4) {
        for (int k = 0; k < size; k++) {
            const Complex u = turn(k * (POINTS / 2 / size)), v = turn(k * (POINTS / 4 / size));
            for (Complex *p = z + k; p < z + POINTS / 2; p += 4 * size) {
                Complex a = p[0], b = p[size], c = p[2 * size], d = p[3 * size];
                butterfly(&a, &b, u);
                butterfly(&c, &d, u);
                butterfly(&a, &c, v);
                butterfly(&b, &d, (Complex){v.im, -v.re});
                p[0] = a, p[size] = b, p[2 * size] = c, p[3 * size] = d;
            }
        }
    }
}

static inline void add_energy(float *sums, int bin, Complex twice)
{
    const float energy = twice.re * twice.re + twice.im * twice.im, upper = energy * shares[bin - 1];
    sums[corners[bin - 1]] += energy - upper;
    sums[corners[bin - 1] + 1] += upper;
}

static void measure_frame(const int16_t *x, float *out)
{
    for (int t = 0; t < POINTS / 2; t += 2) {
        const int late = POINTS - 2 - t;
        z[reversed[t / 2]] = (Complex){x[t] * hann[t], x[t + 1] * hann[t + 1]};
        z[reversed[late / 2]] = (Complex){x[late] * hann[t + 1], x[late + 1] * hann[t]};
    }
    transform();
    float sums[BANDS + 2];
    for (int corner = 0; corner < BANDS + 2; corner++) {
        sums[corner] = 0;
    }
    for (int k = 1; k <= POINTS / 4; k++) {
        const Complex a = z[k], b = z[POINTS / 2 - k];
        Complex even = {a.re + b.re, a.im - b.im}, odd = {a.im + b.im, b.re - a.re};
        butterfly(&even, &odd, turn(k));
        add_energy(sums, k, even);
        if (k < POINTS / 4) {
            add_energy(sums, POINTS / 2 - k, odd);
        }
    }
    for (int band = 0; band < BANDS; band++) {
        const union {
            float value;
            int32_t bits;
        } energy = {sums[band + 1] / 4 + 1};
        out[band] = energy.bits * (1.0f / (1 << 23)) - 127;
    }
}

static void measure_window(void)
{
    float *const all = (float *)logarithms, peak = 0;
    for (int frame = 0; frame < FRAMES; frame++) {
        measure_frame(samples + frame * HOP, logarithms[frame]);
    }
    for (int at = 0; FLOOR && at < FRAMES * BANDS; at++) {
        peak = all[at] > peak ? all[at] : peak;
    }
    for (int at = 0; FLOOR && at < FRAMES * BANDS; at++) {
        all[at] = all[at] - peak < -FLOOR ? -FLOOR : all[at] - peak;
    }
}
