/* Two loops of the tracking export `tested` on its nominal model, with wild values among the calls.
 *
 * They take turns with a third that gets other values. The second one's workspace is overwritten
 * between calls. It returns 0 if both give the same inputs, and every input is finite.
 */
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "tested_mpc.h"

#include "test/model.h"

enum { MOST = NX + NU + NY + TESTED_TARGETS, CALLS = 4000 };

static tested_real drawn(double usual, int wild_in_100)
{
    static const float wild[] = {NAN, INFINITY, -INFINITY, FLT_MAX, -1e30f, 1e9f, FLT_MIN, 0, -7};
    const double share = (double)rand() / RAND_MAX;
    if (rand() % 100 < wild_in_100) return (tested_real)wild[rand() % 9];
    return (tested_real)(usual + (6 * share - 3) * (1 + fabs(usual)));
}

static void call(tested_loop *loop, int kind, const tested_real *y, const tested_real *given,
                 tested_result *result)
{
    if (kind == 0) tested_reset_at(loop, given, given + 1, given + 2);
    if (kind == 1) tested_applied(loop, given);
    if (kind < 20 && kind > 10)
        tested_filter(loop, y, given, result);
    else
        tested_step(loop, y, kind < 10 ? given : NULL, result);
}

int main(void)
{
    static tested_loop loops[3];
    tested_result results[3];
    int laws[4] = {0};
    for (int step = 0; step < CALLS; step++) {
        const int is_calm = step / 100 % 2 == 0, kind = is_calm ? 2 + rand() % 98 : rand() % 40;
        tested_real y[NY], given[MOST], other[MOST];
        if (step % 100 == 0) {
            start_plant();
            for (int k = 0; k < 3; k++) tested_reset(&loops[k]);
            if (step % 300 == 0) loops[0].max_iterations = loops[1].max_iterations = rand() % 7 - 1;
        }
        read_sensors(y);
        for (int i = 0; i < NY && !is_calm; i++)
            if (rand() % 4 == 0) y[i] = drawn((double)y[i], 50);
        for (int i = 0; i < MOST; i++) given[i] = drawn(0, 20), other[i] = drawn(0, 50);

        call(&loops[0], kind, y, given, &results[0]);
        call(&loops[2], rand() % 30, other, other, &results[2]);
        memset(loops[1].work, step % 2 ? 0xff : 0x7e, sizeof loops[1].work);
        call(&loops[1], kind, y, given, &results[1]);

        if (memcmp(results[0].u, results[1].u, sizeof results[0].u)) return 1;
        for (int i = 0; i < NU; i++)
            if (!isfinite(results[0].u[i]) || !isfinite(results[2].u[i])) return 2;
        if (step % 100 && results[0].iterations > labs(loops[0].max_iterations) && kind) return 3;
        laws[results[0].law]++;
        drive_actuators(results[0].u);
    }
    printf("%d %d %d %d\n", laws[0], laws[1], laws[2], laws[3]);
    return 0;
}
