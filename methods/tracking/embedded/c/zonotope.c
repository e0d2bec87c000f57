/* Bounds on the true state, which are kept apart from the observer (Combastel 2015).
 *
 *     predict   centre = step pair,                G = [A G, P diag(d)]
 *     correct   centre += gain (y - C centre),     G = [G - gain C G, gain diag(noise)]
 *     reduce    keep the largest columns, and put a box around the others
 *
 * Each holds the true state for any gain. The model allows for the rounding of the first.
 */
#include "private/solver.h"

void radius_of(const real *G, int columns, real radius[NX])
{
    memset(radius, 0, NX * sizeof(real));
    for (int k = 0; k < columns; k++)
        for (int i = 0; i < NX; i++) radius[i] += fabs(G[k * NX + i]);
    for (int i = 0; i < NX; i++) radius[i] *= WIDER;
}

/* Add a column for each axis. */
void add_box(Zonotope *set, const real radius[NX])
{
    for (int i = 0; i < NX; i++) {
        real *column = set->G[set->columns++];
        memset(column, 0, NX * sizeof(real));
        column[i] = radius[i];
    }
}

/* Give the set that follows the loop's last one. A disturbance without a reading may be any. */
void predict(const Loop *loop, Zonotope *set)
{
    real pair[PAIR], sizes[SOME(SIGNALS)] = {0};
    memcpy(pair, loop->centre, sizeof loop->centre);
    memcpy(pair + NX, loop->own + OWN_PAST, (PAIR - NX) * sizeof(real));
    for (int k = 0; k < NW; k++)
        if (loop->was_lost[NC + k]) pair[NZ - NW + k] = 0;
    for (int i = 0; i < NX; i++) set->centre[i] = dot(data.step[i], pair, PAIR);
    for (int i = 0; i < SIGNALS; i++) sizes[i] = fabs(dot(data.V[i], pair, PAIR) + data.v[i]);

    for (set->columns = 0; set->columns < loop->columns; set->columns++) {
        const real *column = loop->G + set->columns * NX;
        for (int i = 0; i < NX; i++) set->G[set->columns][i] = dot(data.step[i], column, NX);
        for (int i = 0; i < SIGNALS; i++) sizes[i] += fabs(dot(data.V[i], column, NX));
    }
    for (int k = 0; k < NW; k++) {
        if (!loop->was_lost[NC + k]) continue;
        const real most = data.reading_bound[k];
        real *column = set->G[set->columns++];
        for (int i = 0; i < NX; i++) column[i] = most * data.step[i][NZ - NW + k];
        for (int i = 0; i < SIGNALS; i++) sizes[i] += most * fabs(data.V[i][NZ - NW + k]);
    }
    for (int k = 0; k < CHANNELS; k++) {
        const real d = dot(data.D[k], sizes, SIGNALS) + data.w[k];
        real *column = set->G[set->columns++];
        for (int i = 0; i < NX; i++) column[i] = d * data.P[k][i];
    }
}

/* A column counts by its share of the set's width along each axis. */
static void reduce(Zonotope *set)
{
    real widths[NX], shares[CAPACITY], box[NX] = {0};
    radius_of(set->G[0], set->columns, widths);
    for (int i = 0; i < NX; i++) widths[i] = 1 / (widths[i] + TINY);
    for (int k = 0; k < set->columns; k++) {
        shares[k] = 0;
        for (int i = 0; i < NX; i++) shares[k] += fabs(set->G[k][i]) * widths[i];
    }
    while (set->columns > COLUMNS - NX) {
        const int last = --set->columns;
        int least = last;
        for (int k = 0; k < last; k++)
            if (shares[k] < shares[least]) least = k;
        for (int i = 0; i < NX; i++) box[i] += WIDER * fabs(set->G[least][i]);
        memmove(set->G[least], set->G[last], sizeof set->G[last]);
        shares[least] = shares[last];
    }
    add_box(set, box);
}

/* Bound the rounding of a correction, by the sizes of all its terms. */
static void bound_rounding(const Zonotope *set, const real *gain, const real *surprise, int first,
                           int count, real rounding[NX])
{
    real sizes[NX];
    radius_of(set->G[0], set->columns, sizes);
    for (int i = 0; i < NX; i++) rounding[i] = sizes[i] += fabs(set->centre[i]);
    for (int s = 0; s < count; s++) {
        real seen = fabs(surprise[s]) + data.noise[first + s];
        for (int i = 0; i < NX; i++) seen += 2 * fabs(data.C[first + s][i]) * sizes[i];
        for (int i = 0; i < NX; i++) rounding[i] += fabs(gain[s * NX + i]) * seen;
    }
    for (int i = 0; i < NX; i++) rounding[i] *= ROUNDING;
}

/* Correct by `count` sensors from the `first` on. Each has a row of the gain, and a surprise. */
void correct(Zonotope *set, const real *gain, const real *surprise, int first, int count)
{
    real rounding[NX], seen[SOME(NC)] = {0};
    if (IS_SINGLE) bound_rounding(set, gain, surprise, first, count, rounding);
    for (int k = 0; k < set->columns; k++) {
        for (int s = 0; s < count; s++) seen[s] = dot(data.C[first + s], set->G[k], NX);
        for (int s = 0; s < count; s++) add_scaled(set->G[k], -seen[s], gain + s * NX, NX);
    }
    for (int s = 0; s < count; s++) {
        real *column = set->G[set->columns++];
        add_scaled(set->centre, surprise[s], gain + s * NX, NX);
        for (int i = 0; i < NX; i++) column[i] = gain[s * NX + i] * data.noise[first + s];
    }
    if (IS_SINGLE) add_box(set, rounding);
    if (set->columns > COLUMNS) reduce(set);
}

#if IS_SINGLE
/* Tell whether the design allows for the rounding of this set, and of the inputs before it. */
bool is_in_range(const Zonotope *set, const real own[OWN])
{
    real radius[NX];
    radius_of(set->G[0], set->columns, radius);
    for (int i = 0; i < PAIR; i++) {
        const real size = i < NX ? fabs(set->centre[i]) + radius[i] : fabs(own[OWN_PAST + i - NX]);
        if (!(size <= data.pair_range[i])) return false;
    }
    return true;
}
#endif
