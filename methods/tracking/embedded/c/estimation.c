/* From readings to the observer's estimate and to bounds on the state.
 *
 * A reading outside all that the model allows refutes it. The bounds are then widened to fit the
 * readings, which proves nothing.
 */
#include "private/solver.h"

/* Give the amounts by which the readings pass those of a state, with 0 for a lost one. */
static void compare(const Readings *readings, const real x[NX], real surprise[SOME(NC)])
{
    for (int s = 0; s < NC; s++)
        surprise[s] = readings->is_lost[s] ? 0 : readings->y[s] - dot(data.C[s], x, NX);
}

/* Give a matrix with a row for each sensor, times a number for each. */
static void combine(const real (*rows)[NX], const real *weights, real sum[NX])
{
    memset(sum, 0, NX * sizeof(real));
    for (int s = 0; s < NC; s++) add_scaled(sum, weights[s], rows[s], NX);
}

static int refuted_by_state(const Zonotope *set, const real *surprise)
{
    for (int s = 0; s < NC; s++) {
        real most = data.noise[s];
        for (int k = 0; k < set->columns; k++) most += fabs(dot(data.C[s], set->G[k], NX));
        if (fabs(surprise[s]) > WIDER * most) return s;
    }
    return -1;
}

static int refuted_by_disturbance(const real own[OWN])
{
    for (int k = 0; k < NW; k++)
        if (fabs(own[OWN_READINGS + k]) > data.reading_bound[k]) return NC + k;
    return -1;
}

/* The first step */

/* Readings that bound the whole state need no x0, unless that is known better. */
static bool needs_no_start(const Loop *loop, const Readings *readings, bool is_refuted)
{
    bool is_no_better = true;
    for (int s = 0; s < NC; s++)
        if (readings->is_lost[s]) return false;
    for (int i = 0; i < NX && loop->has_x0; i++)
        is_no_better = is_no_better && 100 * loop->radius[i] >= 99 * data.inverse_radius[i];
    return READS_WHOLE_STATE && (is_no_better || is_refuted);
}

/* Correct by one reading, with the gain that suits the set's size. */
static void correct_first(Zonotope *set, int sensor, real reading)
{
    real gain[NX] = {0}, square = data.noise[sensor] * data.noise[sensor] + TINY;
    const real surprise = reading - dot(data.C[sensor], set->centre, NX);
    for (int k = 0; k < set->columns; k++) {
        const real seen = dot(data.C[sensor], set->G[k], NX);
        add_scaled(gain, seen, set->G[k], NX);
        square += seen * seen;
    }
    for (int i = 0; i < NX; i++) gain[i] /= square;
    correct(set, gain, &surprise, sensor, 1);
}

/* A loop without x0 starts at rest at its first readings. */
static int first_bounds(const Loop *loop, const Readings *readings, Zonotope *set)
{
    real radius[NX], surprise[SOME(NC)] = {0}, missed[NX];
    memcpy(set->centre, loop->centre, sizeof set->centre);
    memcpy(radius, loop->radius, sizeof radius);
    if (!loop->has_x0) {
        combine(data.resting, readings->y, set->centre);
        for (int i = 0; i < NX; i++)
            radius[i] = dot(data.unseen[i], loop->radius, NX) + data.resting_radius[i];
    }
    set->columns = 0;
    add_box(set, radius);
    compare(readings, set->centre, surprise);
    const int refuting = refuted_by_state(set, surprise);

    if (needs_no_start(loop, readings, refuting >= 0)) {
        set->columns = 0;
        memset(set->centre, 0, sizeof set->centre);
        correct(set, data.inverse[0], readings->y, 0, NC);
        return -1;
    }
    combine(data.inverse, surprise, missed);
    for (int i = 0; i < NX && refuting >= 0; i++) set->G[i][i] += fabs(missed[i]);
    for (int s = 0; s < NC; s++)
        if (!readings->is_lost[s]) correct_first(set, s, readings->y[s]);
    return refuting;
}

/* The observer starts where the bounds are centred. The past inputs are left to the caller. */
int estimate_first(Loop *loop, const Readings *readings, Zonotope *bounds)
{
    const int refuting = first_bounds(loop, readings, bounds);
    memcpy(loop->own, bounds->centre, sizeof bounds->centre);
    for (int k = 0; k < NW; k++) {
        loop->own[OBSERVED + k] = readings->y[NC + k]; /* the filtered reading */
        loop->own[OWN_READINGS + k] = readings->y[NC + k];
    }
    return refuting >= 0 ? refuting : refuted_by_disturbance(loop->own);
}

/* Later steps */

/* A disturbance without a reading keeps its last. */
static void observe(real own[OWN], const Readings *readings)
{
    real next[OWN_INPUT], surprise[SOME(NC)] = {0}, correction[OBSERVED] = {0};
    for (int i = 0; i < OWN_INPUT; i++) next[i] = dot(data.prediction[i], own, OWN);
    compare(readings, next, surprise);
    for (int s = 0; s < NC; s++) add_scaled(correction, surprise[s], data.L[s], OBSERVED);
    for (int i = 0; i < OBSERVED; i++) next[i] += correction[i];
    for (int k = 0; k < NW; k++) {
        const int place = OWN_READINGS + k;
        next[place] = readings->is_lost[NC + k] ? own[place] : readings->y[NC + k];
    }
    memcpy(own, next, sizeof next);
}

/* Keep numbers finite, whatever faults come. Return whether any had to be cut off. */
static bool cut_off(real *values, int count)
{
    bool is_cut = false;
    for (int i = 0; i < count; i++) {
        is_cut = is_cut || !(fabs(values[i]) <= RUNAWAY);
        values[i] = clip(values[i], -RUNAWAY, RUNAWAY);
    }
    return is_cut;
}

int estimate_next(Loop *loop, const Readings *readings, Zonotope *bounds)
{
    real surprise[SOME(NC)] = {0}, gain[SOME(NC) * NX] = {0};
    predict(loop, bounds);
    observe(loop->own, readings);
    compare(readings, bounds->centre, surprise);
    int refuting = refuted_by_state(bounds, surprise);
    if (refuting >= 0)
        combine(data.inverse, surprise, bounds->G[bounds->columns++]);
    else
        refuting = refuted_by_disturbance(loop->own);
    for (int s = 0; s < NC; s++)
        if (!readings->is_lost[s]) memcpy(gain + s * NX, data.gain[s], sizeof data.gain[s]);
    correct(bounds, gain, surprise, 0, NC);

    const int cuts = cut_off(loop->own, OWN_INPUT) + cut_off(bounds->centre, NX) +
                     cut_off(bounds->G[0], bounds->columns * NX);
    return cuts && refuting < 0 ? 0 : refuting;
}
