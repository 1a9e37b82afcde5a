/* Start a program on QEMU's lx106, the core of the ESP8266, which reaches the computer by Linux's
 * system calls. */

enum { READ = 12, WRITE = 13, EXIT = 118 };

static int32_t ask_host(int32_t call, int32_t first, const void *second, uint32_t third)
{
    register int32_t a2 __asm__("a2") = call;
    register int32_t a6 __asm__("a6") = first;
    register const void *a3 __asm__("a3") = second;
    register uint32_t a4 __asm__("a4") = third;
    __asm__ volatile("syscall" : "+r"(a2) : "r"(a6), "r"(a3), "r"(a4) : "memory");
    return a2;
}

int main(void);

void _start(void)
{
    ask_host(EXIT, main(), 0, 0);
}

/* The core cannot divide, and multiplies only to 32 bits. Debian's libgcc leaves out the routines
 * for that, since the chip has them in its ROM. These stand in for the ROM. */

#define SIZE(type, value) ((value) < 0 ? -(type)(value) : (type)(value))

uint64_t __udivmoddi4(uint64_t a, uint64_t b, uint64_t *rest);

uint64_t __umulsidi3(uint32_t a, uint32_t b)
{
    const uint32_t a0 = a & 0xFFFF, a1 = a >> 16, b0 = b & 0xFFFF, b1 = b >> 16;
    return ((uint64_t)(a1 * b1) << 32) + (((uint64_t)(a1 * b0) + a0 * b1) << 16) + a0 * b0;
}

uint64_t __muldi3(uint64_t a, uint64_t b)
{
    const uint32_t high = (uint32_t)(a >> 32) * (uint32_t)b + (uint32_t)a * (uint32_t)(b >> 32);
    return __umulsidi3((uint32_t)a, (uint32_t)b) + ((uint64_t)high << 32);
}

uint64_t __udivdi3(uint64_t a, uint64_t b)
{
    return __udivmoddi4(a, b, 0);
}

uint64_t __umoddi3(uint64_t a, uint64_t b)
{
    return a - __udivdi3(a, b) * b;
}

int64_t __divdi3(int64_t a, int64_t b)
{
    const uint64_t size = __udivdi3(SIZE(uint64_t, a), SIZE(uint64_t, b));
    return (int64_t)((a < 0) == (b < 0) ? size : -size);
}

uint32_t __udivsi3(uint32_t a, uint32_t b)
{
    uint32_t quotient = 0;
    for (int bit = 31; bit >= 0; bit--) {
        if (a >> bit >= b) {
            a -= b << bit;
            quotient |= (uint32_t)1 << bit;
        }
    }
    return quotient;
}

uint32_t __umodsi3(uint32_t a, uint32_t b)
{
    return a - __udivsi3(a, b) * b;
}

int32_t __divsi3(int32_t a, int32_t b)
{
    const uint32_t size = __udivsi3(SIZE(uint32_t, a), SIZE(uint32_t, b));
    return (int32_t)((a < 0) == (b < 0) ? size : -size);
}

/* GCC copies and clears structs with these, which the ROM has too. */

void *memcpy(void *to, const void *from, size_t size)
{
    for (size_t at = 0; at < size; at++) {
        ((volatile char *)to)[at] = ((const char *)from)[at];
    }
    return to;
}

void *memset(void *to, int value, size_t size)
{
    for (size_t at = 0; at < size; at++) {
        ((volatile char *)to)[at] = (char)value;
    }
    return to;
}
