/* Start-up for QEMU's MPS2 boards, which have a Cortex-M with a floating-point unit.
 *
 * It runs a program, and reports how much of the stack that has used. newlib's
 * semihosting carries the output and the exit status to the emulator.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define PAINT 0xA5C3E1F7u
#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88u)

extern uint32_t data_load[], data_start[], data_end[], zeros_start[], zeros_end[];
extern uint32_t stack_start[], stack_end[];
void initialise_monitor_handles(void);
void reset(void);
int main(void);

static void fault(void)
{
    _Exit(99);
}

static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors __attribute__((section(".vectors"), used)) = {stack_end, {reset, fault, fault}};

void reset(void)
{
    volatile uint32_t *word;
    uint32_t *top;
    COPROCESSOR_ACCESS |= 0xFu << 20;
    __asm__ volatile("dsb\n isb\n mov %0, sp" : "=r"(top));
    for (word = data_start; word < data_end; word++) *word = data_load[word - data_start];
    for (word = zeros_start; word < zeros_end; word++) *word = 0;
    for (word = stack_start; word < top; word++) *word = PAINT;
    initialise_monitor_handles();

    const int status = main();
    for (word = stack_start; *word == PAINT;) word++;
    printf("stack %d\n", 4 * (int)(stack_end - word));
    fflush(stdout);
    _Exit(status);
}
