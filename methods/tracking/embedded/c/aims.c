/* The reference that is aimed at: the target's, or else the nearest one that can be held.
 *
 * To aim far out of reach would make any tiny step that way worth large moves, and the state would
 * never come to rest. This has iterations of its own, so no deadline changes an aim.
 */
#include "private/solver.h"

/* Cut off the side that a reference passes most, in units of `size`. Return by how much it does. */
static real cut_worst(Qp *qp, const Holdable *holdable, const real *bounds, const real r[NR],
                      real size)
{
    const Rows *at_rest = data.on_given[LAST] + NE;
    real sizes[SOME(SIGNALS)] = {0}, slope[NR], normal[NR], largest = 0;
    Rows values;
    int worst = -1;
    memcpy(values, at_rest[NR], sizeof values);
    accumulate(values, at_rest, r, NR);
    for (int i = 0; i < SIGNALS && !bounds; i++) sizes[i] = fabs(values[i]);
    for (int side = 0; side < SIDES; side++) {
        const real excess = dot(data.sides_at_rest[side], r, NR) +
                            dot(holdable->weights[side], sizes, SIGNALS) -
                            (bounds ? bounds : holdable->bounds)[side];
        if (excess > largest) {
            largest = excess;
            worst = side;
        }
    }
    if (worst < 0) return 0;
    memcpy(slope, data.sides_at_rest[worst], sizeof slope);
    for (int i = 0; i < SIGNALS && !bounds; i++) {
        const real weight = holdable->weights[worst][i];
        for (int k = 0; k < NR; k++) slope[k] += (values[i] < 0 ? -weight : weight) * at_rest[k][i];
    }
    for (int k = 0; k < NR; k++) normal[k] = dot(holdable->basis[k], slope, NR);
    qp_add(qp, normal, dot(normal, qp->y, NR) - largest / size);
    return largest;
}

/* Project to a share of the reference's own size, which is all that its rounding allows. */
static bool project_once(Qp *qp, const Holdable *holdable, const real *bounds, real reference[NR])
{
    real found[NR], size = 1;
    for (int k = 0; k < NR; k++) size = LARGER(size, fabs(reference[k]));
    memcpy(found, reference, sizeof found);
    qp_clear(qp, NR);
    qp->steps_left = AIM_ROUNDS;
    for (int round = 0; round < AIM_ROUNDS; round++) {
        if (cut_worst(qp, holdable, bounds, found, size) <= size * ACCURACY) {
            memcpy(reference, found, sizeof found);
            return true;
        }
        if (qp_minimise(qp, PLAN_RADIUS) != QP_OPTIMAL) break;
        memcpy(found, reference, sizeof found);
        for (int k = 0; k < NR; k++) add_scaled(found, size * qp->y[k], holdable->basis[k], NR);
    }
    return false;
}

/* Move a reference to the nearest holdable one, or return false. With `bounds`, those alone count.
 *
 * A second pass removes the rounding of a far one. */
bool project_reference(Qp *qp, const Holdable *holdable, const real *bounds, real reference[NR])
{
    const long steps_left = qp->steps_left;
    const bool is_found = project_once(qp, holdable, bounds, reference);
    if (is_found) project_once(qp, holdable, bounds, reference);
    qp->steps_left = steps_left;
    return is_found;
}

/* The first tries move only the spare inputs, and leave them more room. */
void make_holdable(Qp *qp, real reference[NR])
{
    for (int k = 0; k < TRIES; k++)
        if (project_reference(qp, &data.holdable[k], NULL, reference)) return;
    memcpy(reference, data.centre, sizeof data.centre);
}
