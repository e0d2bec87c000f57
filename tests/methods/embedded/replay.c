/* Reads states as doubles, and writes what solve and step answer to each. */
#include <stdio.h>

#include "tested_mpc.h"

static void show(const tested_result *result)
{
    printf("%d %a", (int)result->status, result->cost);
    for (int i = 0; i < TESTED_INPUTS; i++) printf(" %a", result->u[i]);
    puts("");
}

int main(void)
{
    tested_loop loop;
    tested_result result;
    double x[TESTED_STATES];
    tested_reset(&loop);
    while (fread(x, sizeof x, 1, stdin) == 1) {
        tested_solve(x, &result);
        show(&result);
        tested_step(&loop, x, &result);
        show(&result);
    }
    return 0;
}
