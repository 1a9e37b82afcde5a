/* A bare microcontroller. The emulator calls functions directly, so there is no start-up code. */
MEMORY {
    flash (rx) : ORIGIN = 0x00010000, LENGTH = 448M
    ram (rw) : ORIGIN = 0x20000000, LENGTH = 448M
}
SECTIONS {
    .flash : { *(.text .text.* .rodata .rodata.* .srodata .srodata.*) } > flash
    .ram (NOLOAD) : { *(.sbss .sbss.* .bss .bss.* COMMON) } > ram
    .initialised : { *(.sdata .sdata.* .data .data.*) } > ram
    /DISCARD/ : { *(.ARM.exidx*) *(.eh_frame) }
}
