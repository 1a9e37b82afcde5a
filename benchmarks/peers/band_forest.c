/* emlearn's trees on the mean log energy of each band in each of PARTS stretches of a window. */
#include <stdint.h>

#include "tables.h"

#include "spectra.h"
#include "trees.h"

/* There is no C library here, and emlearn clears its votes with this. */
void *memset(void *start, int byte, __SIZE_TYPE__ size)
{
    while (size-- > 0) {
        ((char *)start)[size] = (char)byte;
    }
    return start;
}

int classify(void)
{
    static int16_t features[PARTS * BANDS];
    measure_window();
    for (int part = 0; part < PARTS; part++) {
        const int first = part * FRAMES / PARTS, end = (part + 1) * FRAMES / PARTS;
        for (int band = 0; band < BANDS; band++) {
            float sum = 0;
            for (int frame = first; frame < end; frame++) {
                sum += logarithms[frame][band];
            }
            features[part * BANDS + band] = (int16_t)(512 * sum / (end - first));
        }
    }
    return forest_predict(features, PARTS * BANDS);
}
