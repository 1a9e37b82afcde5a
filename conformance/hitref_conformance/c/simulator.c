/* Runs an AVR program at 16 MHz on simavr's library: simulator CHIP FILE.elf [TYPED]
 *
 * Standard input feeds the chip. A read of GPIOR0 takes a byte of it, and a conversion by the ADC
 * takes two, which give the millivolts on the pin. The run stops when there is none left.
 * A chip that is typed to may wait for more, so its run also stops after a second with no reading.
 * What the chip writes to GPIOR0 or its serial port goes to standard output, and TYPED arrives on
 * that port. The last line on standard error gives the cycles and the RAM that was never reached.
 */

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

#define GPIOR0 0x3E
#define SERIAL(signal) avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), signal)
#define ADC(signal) avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, signal)

static avr_t *avr;
static FILE *output;
static const char *typed = "";
static int exhausted;
static avr_cycle_count_t last_reading;

static uint8_t next_byte(avr_t *chip, avr_io_addr_t address, void *unused)
{
    const int byte = getchar();
    exhausted |= byte == EOF;
    last_reading = avr->cycle;
    return (uint8_t)byte;
}

static void on_write(avr_t *chip, avr_io_addr_t address, uint8_t byte, void *unused)
{
    fputc(byte, output);
}

static void on_serial(avr_irq_t *signal, uint32_t byte, void *unused)
{
    fputc((int)byte, output);
}

static void on_conversion(avr_irq_t *signal, uint32_t value, void *unused)
{
    const union {
        uint32_t value;
        avr_adc_mux_t pins;
    } chosen = {value};
    const uint32_t low = next_byte(avr, 0, NULL), high = next_byte(avr, 0, NULL);
    avr_raise_irq(ADC(ADC_IRQ_ADC0 + chosen.pins.src), low | high << 8);
}

static void on_serial_ready(avr_irq_t *signal, uint32_t value, void *unused)
{
    if (*typed) {
        avr_raise_irq(SERIAL(UART_IRQ_INPUT), (uint8_t)*typed++);
    }
}

int main(int count, char **arguments)
{
    static elf_firmware_t firmware;
    uint32_t serial_options = 0; /* by default it echoes lines, and sleeps when polled */
    output = fdopen(dup(STDOUT_FILENO), "wb");
    dup2(STDERR_FILENO, STDOUT_FILENO); /* where the library logs */
    if (count < 3 || elf_read_firmware(arguments[2], &firmware) ||
        !(avr = avr_make_mcu_by_name(arguments[1]))) {
        fputs("simulator: cannot load the program\n", stderr);
        return 2;
    }
    typed = count > 3 ? arguments[3] : typed;
    firmware.frequency = 16000000;
    firmware.vcc = firmware.avcc = firmware.aref = 5000;
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr_register_io_read(avr, GPIOR0, next_byte, NULL);
    avr_register_io_write(avr, GPIOR0, on_write, NULL);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &serial_options);
    avr_irq_register_notify(SERIAL(UART_IRQ_OUTPUT), on_serial, NULL);
    avr_irq_register_notify(SERIAL(UART_IRQ_OUT_XON), on_serial_ready, NULL);
    avr_irq_register_notify(ADC(ADC_IRQ_OUT_TRIGGER), on_conversion, NULL);

    /* Mark the RAM between the variables and the stack, to see later how much the stack took. */
    const unsigned first_free = 0x100 + firmware.datasize + firmware.bsssize;
    for (unsigned address = first_free; address <= avr->ramend; address++) {
        avr->data[address] = 0xCD;
    }
    const int is_typed_to = *typed != 0;
    while (!exhausted && !(is_typed_to && avr->cycle - last_reading > firmware.frequency)) {
        const int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed) {
            fprintf(stderr, "simulator: the chip stopped at address %#x\n", (unsigned)avr->pc);
            return 1;
        }
    }
    unsigned spare = 0;
    while (first_free + spare <= avr->ramend && avr->data[first_free + spare] == 0xCD) {
        spare++;
    }
    fflush(stdout);
    fprintf(stderr, "%llu %u\n", (unsigned long long)avr->cycle, spare);
    return fclose(output);
}
