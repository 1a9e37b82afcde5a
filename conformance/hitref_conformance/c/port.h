/* How driver.c gets a window and gives its results, wherever it runs.
 *
 *   receive()     fills `series`, and returns 0 if there are no more
 *   send(number)  passes on one result
 */

#if defined(__AVR__)

/* simulator.c answers each read of GPIOR0 with a byte of its input, and stops at the end of it. */
#include <avr/io.h>

static int receive(void)
{
    for (unsigned byte = 0; byte < sizeof series; byte++) {
        ((unsigned char *)series)[byte] = GPIOR0;
    }
    return 1;
}

static void send(int64_t number)
{
    for (unsigned byte = 0; byte < sizeof number; byte++) {
        GPIOR0 = ((unsigned char *)&number)[byte];
    }
}

#elif __STDC_HOSTED__

#include <stdio.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

static int receive(void)
{
#ifdef _WIN32
    _setmode(0, _O_BINARY);
    _setmode(1, _O_BINARY);
#endif
    return fread(series, sizeof series, 1, stdin) == 1;
}

static void send(int64_t number)
{
    fwrite(&number, sizeof number, 1, stdout);
}

#elif defined(UNDER_QEMU)

#include "hitref-board.h"

static int receive(void)
{
    return on_file(READ, input, (uintptr_t)series, sizeof series) == 0;
}

static void send(int64_t number)
{
    on_file(WRITE, output, (uintptr_t)&number, sizeof number);
}

#else

/* The emulator writes `series`, calls `main` and reads `results`. */
int64_t results[RESULTS];
static int64_t *result;

static int receive(void)
{
    result = result ? 0 : results;
    return result != 0;
}

static void send(int64_t number)
{
    *result++ = number;
}

#endif
