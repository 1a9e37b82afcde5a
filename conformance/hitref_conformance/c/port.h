/* How driver.c gets its requests and gives its results, wherever it runs.
 *
 *   receive(buffer, size)  fills the buffer, and returns 0 if the input has ended
 *   send(number)           passes on one result
 */

#if defined(__AVR__)

/* simulator.c answers each read of GPIOR0 with a byte of its input, and stops at the end of it. */
#include <avr/io.h>

static int receive(void *buffer, uint32_t size)
{
    for (unsigned byte = 0; byte < size; byte++) {
        ((unsigned char *)buffer)[byte] = GPIOR0;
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

static int receive(void *buffer, uint32_t size)
{
#ifdef _WIN32
    _setmode(0, _O_BINARY);
    _setmode(1, _O_BINARY);
#endif
    return fread(buffer, size, 1, stdin) == 1;
}

static void send(int64_t number)
{
    fwrite(&number, sizeof number, 1, stdout);
}

#elif defined(__XTENSA__)

#include <stddef.h>

#include "hitref-xtensa.h"

static int receive(void *buffer, uint32_t size)
{
    for (uint32_t at = 0; at < size;) {
        const int32_t count = ask_host(READ, 0, (char *)buffer + at, size - at);
        if (count <= 0) {
            return 0;
        }
        at += (uint32_t)count;
    }
    return 1;
}

static void send(int64_t number)
{
    ask_host(WRITE, 1, &number, sizeof number);
}

#elif defined(UNDER_QEMU)

#include "hitref-board.h"

static int receive(void *buffer, uint32_t size)
{
    return on_file(READ, input, (uintptr_t)buffer, size) == 0;
}

static void send(int64_t number)
{
    on_file(WRITE, output, (uintptr_t)&number, sizeof number);
}

#else

/* The emulator maps memory for the input and the results, points these at it, and calls `main`. */
const unsigned char *input, *input_end;
int64_t *output;

static int receive(void *buffer, uint32_t size)
{
    if (input == input_end) {
        return 0;
    }
    for (uint32_t byte = 0; byte < size; byte++) {
        ((unsigned char *)buffer)[byte] = input[byte];
    }
    input += size;
    return 1;
}

static void send(int64_t number)
{
    *output++ = number;
}

#endif
