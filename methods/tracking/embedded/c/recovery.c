/* With no plan: offset-free nominal MPC, whose limits on the state are soft.
 *
 * It picks a steady pair at which a robust plan has room, and then the cheapest way there. Its
 * unknowns are whitened moves t, and a slack for each step. Nothing is proven of it.
 */
#include "private/solver.h"

/* Move the reference within every limit under the estimated load, or else within the input's. */
static void choose_reference(Qp *qp, const real own[OWN], real reference[NR])
{
    const Holdable *distance = &data.holdable[TRIES - 1];
    real bounds[SOME(SIDES)] = {0};
    for (int i = 0; i < SIDES; i++)
        bounds[i] = data.backed_off[i] - dot(data.sides_under_load[i], own, OWN);
    if (project_reference(qp, distance, bounds, reference)) return;
    for (int i = 0; i < SIDES; i++)
        if (!data.lacks_state[i]) bounds[i] = UNBOUNDED;
    project_reference(qp, distance, bounds, reference);
}

static real room_of(const SoftLimit *limit, const real given[OWN + NR])
{
    return limit->bound - dot(limit->on_given, given, OWN + NR);
}

/* Cut off broken limits, as far as the table has room. Return whether any is broken. */
static bool cut_broken_limits(Qp *qp, const real given[OWN + NR], real size)
{
    int broken = 0;
    for (int i = 0; i < SOFT_LIMITS && broken < MAX_CUTS - qp->rank; i++) {
        const SoftLimit *limit = &data.soft[i];
        const real room = room_of(limit, given) / size;
        const real given_way = limit->give * qp->y[limit->slack];
        if (dot(limit->normal, qp->y, RECOVERY_MOVES) - given_way <= room + ACCURACY) continue;
        real normal[RECOVERY_UNKNOWNS] = {0};
        memcpy(normal, limit->normal, sizeof limit->normal);
        normal[limit->slack] = -limit->give;
        qp_add(qp, normal, room);
        broken++;
    }
    return broken > 0;
}

/* Give the input, and move the reference to the one that it heads for.
 *
 * The unknowns are in units of the largest excess, so that their accuracy is a share of that. If
 * the iterations run out, the cuts so far decide. */
void recover(Work *work, const real own[OWN], real reference[NR], real v[NV])
{
    Qp *qp = &work->qp;
    real given[OWN + NR + RECOVERY_MOVES] = {0}, size = 1;
    choose_reference(qp, own, reference);
    memcpy(given, own, OWN * sizeof(real));
    memcpy(given + OWN, reference, NR * sizeof(real));
    for (int i = 0; i < SOFT_LIMITS; i++) {
        const real excess = -room_of(&data.soft[i], given);
        size = LARGER(size, excess);
    }

    QpEnd end = QP_OPTIMAL;
    qp_clear(qp, RECOVERY_UNKNOWNS);
    while (end == QP_OPTIMAL && work->iterations_left > 0) {
        const long steps_left = qp->steps_left;
        work->iterations_left--;
        if (!cut_broken_limits(qp, given, size)) break;
        end = qp_minimise(qp, PLAN_RADIUS);
        if (qp->steps_left == steps_left) break;
    }
    if (end == QP_OPTIMAL || end == QP_OUT_OF_STEPS)
        add_scaled(given + OWN + NR, size, qp->y, RECOVERY_MOVES);
    for (int i = 0; i < NV; i++) v[i] = dot(data.soft_input[i], given, OWN + NR + RECOVERY_MOVES);
}
