/* A tracking controller named `timed` that answers requests, and counts its instructions.
 *
 * Under QEMU's -icount the clock advances by instructions alone, so SysTick counts them.
 */
#include <stdint.h>
#include <unistd.h>

#include "timed_mpc.h"

#define SYSTICK ((volatile uint32_t *)0xE000E010u)
#define MOST_TICKS 0xFFFFFFu
#define KNOWN_TURNS 1000000u

enum { CONTROL, RELOAD, VALUE };

static struct {
    int32_t is_first, max_iterations;
    float y[TIMED_SENSORS], target[TIMED_TARGETS];
} request;

static struct {
    int32_t instructions, iterations, law, outside_guarantee;
    float u[TIMED_INPUTS];
} reply;

static uint32_t ticks_since(uint32_t start)
{
    return (start - SYSTICK[VALUE]) & MOST_TICKS;
}

/* Time a loop of two instructions. */
static uint32_t instructions_per_tick(void)
{
    uint32_t turns = KNOWN_TURNS;
    const uint32_t start = SYSTICK[VALUE];
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(turns) : : "cc");
    const uint32_t ticks = ticks_since(start);
    return (2 * KNOWN_TURNS + ticks / 2) / ticks;
}

int main(void)
{
    static timed_loop loop;
    static timed_result result;
    SYSTICK[RELOAD] = MOST_TICKS;
    SYSTICK[CONTROL] = 5; /* It runs on the processor's clock, with no interrupt. */
    const uint32_t per_tick = instructions_per_tick();

    while (read(STDIN_FILENO, &request, sizeof request) == sizeof request) {
        if (request.is_first) timed_reset(&loop);
        if (request.max_iterations >= 0) loop.max_iterations = request.max_iterations;
        const uint32_t start = SYSTICK[VALUE];
        timed_step(&loop, request.y, request.target, &result);
        reply.instructions = (int32_t)(per_tick * ticks_since(start));
        reply.iterations = result.iterations;
        reply.law = result.law;
        reply.outside_guarantee = result.outside_guarantee;
        for (int i = 0; i < TIMED_INPUTS; i++) reply.u[i] = result.u[i];
        write(STDOUT_FILENO, &reply, sizeof reply);
    }
    return 0;
}
