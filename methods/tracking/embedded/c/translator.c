/* Between the user's readings, targets and inputs, and those of the model. */
#include "private/solver.h"

void scale_readings(const real y[NY], Readings *readings)
{
    for (int i = 0; i < NY; i++) {
        const int sensor = data.sensor[i];
        const real scaled = (y[sensor] - data.y_origin[sensor]) / data.y_unit[sensor];
        readings->is_lost[i] = !is_at_most(&scaled, IMPOSSIBLE);
        readings->y[i] = readings->is_lost[i] ? 0 : scaled;
    }
}

static real scaled_input(const real u[NU], int input)
{
    return (u[input] - data.u_origin[input]) / data.actuator.unit[input];
}

void scale_inputs(const real u[NU], real v[NV])
{
    for (int i = 0; i < NV; i++) v[i] = scaled_input(u, data.input[PAST + i]);
}

/* Let the first of the past inputs be u. The latest come first. */
void remember_inputs(const real u[NU], int count, real own[OWN])
{
    for (int i = 0; i < count; i++) own[OWN_PAST + i] = scaled_input(u, data.input[i]);
}

/* Give the input that is taken to have come before a start at x. */
void holding_input(Qp *qp, const real x[NX], real u[NU])
{
    for (int i = 0; i < NU; i++) u[i] = dot(data.holding[i], x, NX) + data.holding[i][NX];
    if (HOLDS_START) deliver(qp, NULL, u);
}

/* Give the reference that holds a target with the least effort. A far one keeps its direction. */
void reference_for(const real *target, real reference[NR])
{
    real largest = FAR_TARGET;
    memcpy(reference, data.least_effort, sizeof data.least_effort);
    for (int i = 0; i < NT; i++) {
        const real finite = clip(target[i], -MAX_MAGNITUDE, MAX_MAGNITUDE);
        reference[i] = (finite - data.target_origin[i]) / data.target_unit[i];
        largest = LARGER(largest, fabs(reference[i]));
    }
    for (int i = 0; i < NT; i++) reference[i] /= largest / FAR_TARGET;
}

bool differs(const real u[NU], const real other[NU])
{
    for (int i = 0; i < NU; i++)
        if (fabs(u[i] - other[i]) > data.resolution[i]) return true;
    return false;
}

/* Tell whether the model covers an input that was not ours, and that `own` has now.
 *
 * It has no place for a pinned input. And under a delay, what it proves between samples rests on
 * the limits of the inputs that are under way. */
bool is_modelled(const real u[NU], const real own[OWN])
{
    real pinned[NU];
    for (int i = 0; i < SIDES && RESTS_ON_INPUT_LIMITS; i++) {
        const real value = dot(data.sides[i] + NX, own + OWN_PAST, PAIR - NX);
        if (data.lacks_state[i] && value > data.side_bounds[i] + AUDIT) return false;
    }
    memcpy(pinned, data.u_origin, sizeof pinned);
    for (int i = PAST; i < PAST + NV; i++) pinned[data.input[i]] = u[data.input[i]];
    return !differs(u, pinned);
}

/* Give the user a reference and the bounds on the state. */
void report(const Zonotope *bounds, const real reference[NR], Result *result)
{
    real radius[NX];
    radius_of(bounds->G[0], bounds->columns, radius);
    for (int i = 0; i < NX; i++) {
        const real centre = data.x_origin[i] + data.x_unit[i] * bounds->centre[i];
        const real half = data.x_unit[i] * (radius[i] + data.x_rounding[i]);
        result->lower[i] = centre - half;
        result->upper[i] = centre + half;
    }
    for (int i = 0; i < SHOWN; i++)
        result->reference[i] = data.shown_origin[i] + dot(data.shown[i], reference, NR);
}
