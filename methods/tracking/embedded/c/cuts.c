/* The slope of a limit's excess, by the chain rule from its step back to the first.
 *
 * The excess is convex in the plan. It is linear but for absolute values and for the choice of the
 * late terms, and their weights are not negative. So every safe plan obeys each of its tangents.
 */
#include "private/solver.h"

/* How much an excess depends on the plan, and on each bound d before `late`. */
typedef struct {
    real *on_plan, on_d[SOME(HORIZON * VARYING)];
} Slopes;

/* Add what `count` rows of a step contribute, from the `first` on. Their spreads have these
 * weights, and their values those with a sign. */
static inline void pass_back(const Checked *checked, int step, int first, int count,
                             const real *weights, const real *with_sign, Slopes *slopes)
{
    const int earlier = step < HORIZON ? step : HORIZON;
    const int moves = step == LAST ? 0 : step < HORIZON ? step + 1 : HORIZON;
    const Rows *response = step == LAST ? data.highest : data.response + (LISTED - step) * VARYING;
    for (int k = 0; k < earlier * VARYING; k++)
        slopes->on_d[k] += dot(response[k] + first, weights, count);
    for (int k = 0; k < moves * NV; k++)
        slopes->on_plan[k] += dot(data.on_move[(LAST - 1 - step) * NV + k] + first, with_sign, count);
    for (int k = 0; k < NR; k++)
        slopes->on_plan[MOVES + k] += dot(data.on_given[step][NE + k] + first, with_sign, count);
    for (int i = 0; i < NE && step == LAST; i++) {
        const real weight = dot(data.peak[i] + first, weights, count);
        const real factor = checked->ending[i] < 0 ? -weight : weight;
        add_scaled(slopes->on_plan, factor, data.ending[i] + NE, PLAN);
    }
}

/* Add what the channels' bounds at one step contribute, if they have these weights. */
static void pass_channels_back(const Checked *checked, int step, const real *on_d, Slopes *slopes)
{
    real weights[SOME(SIGNALS)] = {0}, with_sign[SOME(SIGNALS)] = {0};
    for (int i = 0; i < VARYING; i++) add_scaled(weights, on_d[i], data.varying_D[i], SIGNALS);
    for (int i = 0; i < SIGNALS; i++)
        with_sign[i] = checked->values[step][i] < 0 ? -weights[i] : weights[i];
    pass_back(checked, step, 0, SIGNALS, weights, with_sign, slopes);
}

/* Solve the transpose of the late system, whose factors the check has left. */
static void solve_transposed(const Checked *checked, real *values)
{
    for (int i = 0; i < VARYING; i++) {
        values[i] /= checked->factors[i][i];
        add_scaled(values + i + 1, -values[i], checked->factors[i] + i + 1, VARYING - i - 1);
    }
    for (int i = VARYING - 1; i > 0; i--) {
        const real value = values[i];
        add_scaled(values, -value, checked->factors[i], i);
    }
}

/* Channels whose terms are those of one step pass back together. */
static void pass_late_back(const Checked *checked, int step, int row, Slopes *slopes)
{
    real on_late[SOME(VARYING)];
    for (int i = 0; i < VARYING; i++) on_late[i] = data.sums[step - HORIZON][i][row];
    solve_transposed(checked, on_late);
    for (int i = 0; i < VARYING; i++) {
        real together[SOME(VARYING)] = {0};
        if (on_late[i] == 0) continue;
        for (int k = i; k < VARYING; k++) {
            if (checked->terms[k] != checked->terms[i]) continue;
            together[k] = on_late[k];
            on_late[k] = 0;
        }
        pass_channels_back(checked, checked->terms[i], together, slopes);
    }
}

void slope_of(const Checked *checked, Place place, real slope[PLAN])
{
    const int row = SIGNALS + place.limit;
    const real weight = 1, with_sign = place.side ? -1 : 1;
    Slopes slopes = {slope, {0}};
    memset(slope, 0, PLAN * sizeof(real));
    pass_back(checked, place.step, row, 1, &weight, &with_sign, &slopes);
    if (place.step > HORIZON) pass_late_back(checked, place.step, row, &slopes);
    for (int j = (place.step < HORIZON ? place.step : HORIZON) - 1; j >= 0; j--)
        pass_channels_back(checked, j, slopes.on_d + j * VARYING, &slopes);
}
