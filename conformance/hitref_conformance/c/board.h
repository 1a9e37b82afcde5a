/* Start a program on QEMU's mps3-an547 board, and reach the computer's files by semihosting. */

enum { OPEN = 0x01, WRITE = 0x05, READ = 0x06, EXIT = 0x18 };
enum { FOR_READING = 1, FOR_WRITING = 5, FINISHED = 0x20026, FAULTED = 0x20023 };

static uintptr_t ask_host(uintptr_t operation, uintptr_t argument)
{
    register uintptr_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

/* OPEN returns a handle. READ and WRITE return the number of bytes that they left out. */
static uintptr_t on_file(uintptr_t operation, uintptr_t first, uintptr_t second, uintptr_t size)
{
    const uintptr_t arguments[] = {first, second, size};
    return ask_host(operation, (uintptr_t)arguments);
}

static uintptr_t input, output;

int main(void);

static void start(void)
{
    *(volatile uint32_t *)0xE000ED88 = 0xF << 20; /* CPACR: switch Helium on */
    __asm__ volatile("dsb\n\tisb" ::: "memory");
    input = on_file(OPEN, (uintptr_t) "input", FOR_READING, 5);
    output = on_file(OPEN, (uintptr_t) "output", FOR_WRITING, 6);
    main();
    ask_host(EXIT, FINISHED);
}

static void fault(void)
{
    ask_host(EXIT, FAULTED);
}

/* The stack's top, which is the end of the core's own RAM, then reset, NMI and hard fault. */
__attribute__((section(".vectors"))) void (*const vectors[])(void) = {
    (void (*)(void))0x20080000, start, fault, fault};
