/* The linker's command defines the three sizes. A program that does not fit, stack and heap
 * included, does not link. The heap is for the self-test's printf. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = flash_size
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = ram_size
}

ENTRY(reset)

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH
    .data : ALIGN(8) { data_start = .; *(.data*) . = ALIGN(8); data_end = .; } > RAM AT > FLASH
    data_load = LOADADDR(.data);
    .bss (NOLOAD) : ALIGN(8) { zeros_start = .; *(.bss* COMMON) zeros_end = .; } > RAM
    .heap (NOLOAD) : { end = .; . += 2K; } > RAM
    .stack (NOLOAD) : ALIGN(8) { stack_start = .; . += stack_size; stack_end = .; } > RAM
}
