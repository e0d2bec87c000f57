/* The inequalities that prove a plan safe for ever.
 *
 * At each step j the loop without errors has its values, and the errors add at most a spread:
 *
 *     spread_j = the start's + sum over i < j of response(j - 1 - i) d_i
 *     d_j >= D (|signals_j| + their spread_j) + w,     with one d, `late`, after the moves
 *     +-limits_j + their spread_j <= bounds
 *
 * Then no channel passes its d_j, by induction, and so no limit is broken. The margins, and in
 * single precision the widened tables, cover the rounding of what is computed here.
 */
#include "private/solver.h"

/* What `late` gets on top of the solution of its linear system, to pass in spite of rounding. */
#define CUSHION ((real)(8 * VARYING + 2 * SIGNALS + 16) * EPSILON)

/* Return false if the rounding at such a start is more than the design allows for. */
bool start_in_zonotope(const Zonotope *bounds, const real own[OWN], Start *start)
{
    real signals[NX + OWN_INPUT];
    memcpy(signals, bounds->centre, sizeof bounds->centre);
    memcpy(signals + NX, own, OWN_INPUT * sizeof(real));
    for (int i = 0; i < NE; i++) start->e[i] = dot(data.to_errors[i], signals, NX + OWN_INPUT);
#if IS_SINGLE
    real radius[NX];
    radius_of(bounds->G[0], bounds->columns, radius);
    for (int i = 0; i < NE; i++) {
        const real size = fabs(start->e[i]) + fabs(dot(data.to_errors[i], radius, NX));
        if (!(size <= data.start_range[i])) return false;
    }
#endif
    memcpy(start->spread, data.settled, sizeof start->spread);
    for (int j = 0; j < LAST; j++) add_spread(start->spread[j], j, bounds->G[0], bounds->columns);
    for (int i = 0; i < NE; i++) {
        start->ending_spread[i] = 0;
        for (int k = 0; k < bounds->columns; k++)
            start->ending_spread[i] += fabs(dot(data.ending_on_state[i], bounds->G[k], NX));
    }
    return true;
}

/* Factorise the system in which the chosen terms set `late`. The small-gain radius is below 1, so
 * it is an M-matrix, which needs no pivoting. */
void factorise(const unsigned short *terms, Factors *factors)
{
    for (int i = 0; i < VARYING; i++) {
        real *row = factors->lu[i];
        const Rows *sums = data.sums[terms[i] - HORIZON];
        for (int k = 0; k < VARYING; k++)
            row[k] = (real)(i == k) - short_dot(data.varying_D[i], sums[k], SIGNALS);
        for (int k = 0; k < i; k++) {
            row[k] /= factors->lu[k][k];
            add_scaled(row + k + 1, -row[k], factors->lu[k] + k + 1, VARYING - k - 1);
        }
    }
}

static void solve(const Factors *factors, real *values)
{
    for (int i = 0; i < VARYING; i++) values[i] -= dot(factors->lu[i], values, i);
    for (int i = VARYING - 1; i >= 0; i--) {
        values[i] -= dot(factors->lu[i] + i + 1, values + i + 1, VARYING - i - 1);
        values[i] /= factors->lu[i][i];
    }
}

/* Give the whole spread of a step. */
static void spread_at(const Checked *checked, int step, Rows spread)
{
    memcpy(spread, checked->spread[step], sizeof(Rows));
    if (step > HORIZON) accumulate(spread, data.sums[step - HORIZON], checked->late, VARYING);
}

/* Each entry of `late` is the largest of one term for each late step. So fix a step for each, solve
 * that linear system, and choose again until no term is larger. */
static bool bound_late_steps(Checked *checked)
{
    for (int choice = 0; choice < MAX_CHOICES; choice++) {
        real cushion[SOME(VARYING)] = {0}, d[SOME(VARYING)] = {0}, largest[SOME(VARYING)] = {0};
        bool holds = true;
        factorise(checked->terms, &checked->factors);
        for (int i = 0; i < VARYING; i++) {
            const int step = checked->terms[i];
            bound_channels(d, checked->values[step], checked->spread[step]);
            checked->late[i] = d[i];
        }
        solve(&checked->factors, checked->late);
        for (int i = 0; i < VARYING; i++) cushion[i] = CUSHION * checked->late[i];
        solve(&checked->factors, cushion);
        for (int i = 0; i < VARYING; i++) largest[i] = checked->late[i] += cushion[i];

        for (int j = HORIZON; j < STEPS; j++) {
            Rows spread;
            spread_at(checked, j, spread);
            bound_channels(d, checked->values[j], spread);
            for (int i = 0; i < VARYING; i++) {
                if (d[i] <= largest[i]) continue;
                largest[i] = d[i];
                checked->terms[i] = (unsigned short)j;
                holds = false;
            }
        }
        if (holds) return true;
    }
    return false;
}

/* Find the values and the spreads of a plan. Return false if no `late` was confirmed.
 *
 * checked->terms must be late steps. Those of a like plan save work. */
bool check(const Start *start, const real plan[PLAN], Checked *checked)
{
    real given[GIVEN], sizes[NE];
    gather_given(start->e, plan, given);
    memset(checked->values, 0, sizeof checked->values);
    memcpy(checked->spread, start->spread, sizeof checked->spread);
    for (int j = 0; j < STEPS; j++) accumulate(checked->values[j], data.on_given[j], given, GIVEN);
    for (int j = 0; j < LAST; j++) {
        const int moves = j < HORIZON ? j + 1 : HORIZON, earlier = j < HORIZON ? j : HORIZON;
        const Rows *response = data.response + (LISTED - j) * VARYING;
        accumulate(checked->values[j], data.on_move + (LAST - 1 - j) * NV, plan, moves * NV);
        accumulate(checked->spread[j], response, checked->d, earlier * VARYING);
        if (j < HORIZON)
            bound_channels(checked->d + j * VARYING, checked->values[j], checked->spread[j]);
    }
    for (int i = 0; i < NE; i++) {
        const real *row = data.ending[i];
        checked->ending[i] = short_dot(row, start->e, NE) + short_dot(row + NE, plan, PLAN);
        sizes[i] = fabs(checked->ending[i]) + start->ending_spread[i];
    }
    accumulate(checked->spread[LAST], data.highest, checked->d, HORIZON * VARYING);
    accumulate(checked->spread[LAST], data.peak, sizes, NE);
    return bound_late_steps(checked);
}

/* Insert into a list that is sorted from the tightest down, and return its new length. */
static int insert(Place place, Place *tightest, int count, int most)
{
    int at = count < most ? count++ : most;
    for (; at > 0 && tightest[at - 1].excess < place.excess; at--)
        if (at < most) tightest[at] = tightest[at - 1];
    if (at < most) tightest[at] = place;
    return count;
}

/* Return the worse side of a limit. A NaN passes it. A limit that no plan can change counts only
 * if it is passed, and no incumbent covers it. */
static Place place_at(const Work *work, int step, int limit, real spread)
{
    const real value = work->checked.values[step][SIGNALS + limit], *bounds = data.bounds[limit];
    const real above = value - bounds[0], below = -value - bounds[1];
    real excess = LARGER(above, below) + spread;
    if (!(excess < UNBOUNDED)) excess = UNBOUNDED;
    if (data.headroom[step][limit] == 0 && (work->start.has_incumbent || excess <= 0))
        excess = -UNBOUNDED;
    return (Place){excess, step, limit, below > above};
}

/* List the places at which the checked plan's excess is above `least`, or the `most` tightest, and
 * return how many. After the moves, neighbouring steps give nearly the same cut. So there only the
 * peaks are listed, which include the largest. */
int find_tightest(const Work *work, real least, Place *tightest, int most)
{
    Place last[SOME(LIMITS)] = {{0, 0, 0, 0}};
    bool has_risen[SOME(LIMITS)] = {false};
    int count = 0;
    for (int j = 0; j < STEPS; j++) {
        Rows spread;
        spread_at(&work->checked, j, spread);
        for (int limit = 0; limit < LIMITS; limit++) {
            const Place place = place_at(work, j, limit, spread[SIGNALS + limit]);
            const bool rises = j > HORIZON && place.excess >= last[limit].excess;
            if (has_risen[limit] && !rises && last[limit].excess > least)
                count = insert(last[limit], tightest, count, most);
            if ((j <= HORIZON || (j == LAST && rises)) && place.excess > least)
                count = insert(place, tightest, count, most);
            has_risen[limit] = rises;
            last[limit] = place;
        }
    }
    return count;
}
