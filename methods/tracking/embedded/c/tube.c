/* Where the incumbent's proof says that the loop is, whatever the sensors have read since.
 *
 * A zonotope forgets how the state and the observer are related, so it may prove no plan even at
 * rest. The tube forgets nothing. It is the loop's e without errors, and for each lag a bound on
 * what all past errors add to each value so many steps from now.
 */
#include "private/solver.h"

static real *at_lag(Loop *loop, int lag)
{
    return loop->tube + lag * ROWS;
}

/* Begin in the zonotope from which the last step's plan was proven. */
static void begin_tube(Loop *loop)
{
    real radius[NX];
    memset(loop->tube, 0, sizeof loop->tube);
    memset(loop->first_spread, 0, sizeof loop->first_spread);
    memset(loop->largest, 0, sizeof loop->largest);
    for (int lag = 0; lag < LAGS; lag++) add_spread(at_lag(loop, lag), lag, loop->G, loop->columns);
    radius_of(loop->G, loop->columns, radius);
    accumulate(loop->first_spread, data.later_on_state, radius, NX);
    memcpy(at_lag(loop, LAGS), loop->first_spread, sizeof(Rows));
    loop->is_in_tube = true;
}

/* Follow the last step, with the first move of the plan that it took. */
void advance_tube(Loop *loop)
{
    real given[GIVEN], causes[NE + NV + NR] = {0}, d[SOME(VARYING)] = {0};
    Rows values = {0};
    if (!loop->is_in_tube) begin_tube(loop);
    memcpy(causes, loop->e, sizeof loop->e);
    if (HORIZON > 0) memcpy(causes + NE, loop->plan, NV * sizeof(real));
    memcpy(causes + NE + NV, loop->plan + MOVES, NR * sizeof(real));
    gather_given(loop->e, loop->plan, given);
    accumulate(values, data.on_given[0], given, GIVEN);
    accumulate(values, data.on_move + (LAST - 1) * NV, causes + NE, NV);
    bound_channels(d, values, at_lag(loop, 0));

    for (int i = 0; i < NE; i++) loop->e[i] = dot(data.next[i], causes, NE + NV + NR);
    for (int i = 0; i < VARYING; i++) loop->largest[i] = LARGER(loop->largest[i], d[i]);
    for (int lag = 0; lag <= LAGS; lag++) {
        real *spread = at_lag(loop, lag);
        const real *earlier = lag < LAGS ? at_lag(loop, lag + 1) : loop->first_spread;
        for (int i = 0; i < ROWS; i++) spread[i] = earlier[i] + data.constant[lag][i];
        if (lag < LAGS)
            accumulate(spread, data.response + (LISTED - 1 - lag) * VARYING, d, VARYING);
        else
            accumulate(spread, data.later_response, loop->largest, VARYING);
    }
}

/* The last step of the check stands for all later ones, so it gets their largest bound. */
void start_in_tube(const Loop *loop, Start *start)
{
    memcpy(start->e, loop->e, sizeof start->e);
    memset(start->ending_spread, 0, sizeof start->ending_spread);
    for (int j = 0; j < STEPS; j++)
        memcpy(start->spread[j], loop->tube + (j < LAGS ? j : LAGS) * ROWS, sizeof(Rows));
    for (int lag = LAST + 1; lag <= LAGS; lag++)
        for (int i = 0; i < ROWS; i++)
            start->spread[LAST][i] = LARGER(start->spread[LAST][i], loop->tube[lag * ROWS + i]);
    for (int j = 0; j < STEPS; j++) add_scaled(start->spread[j], 1, data.settled[j], ROWS);
}
