/* QEMU's mps3-an547. It starts with zeros in RAM, so the program need not clear any. */
SECTIONS {
    .vectors 0 : { *(.vectors) }
    .flash 0x60000000 : { *(.text .text.* .rodata .rodata.*) }
    .ram 0x80000000 (NOLOAD) : { *(.bss .bss.* COMMON) }
    /DISCARD/ : { *(.ARM.exidx*) }
}
