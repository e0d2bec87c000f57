/* From the input that a law asks for to one that lies in U.
 *
 * A plan passes a limit by its slack at most. The gain can ask for anything once the state has been
 * thrown off its course.
 */
#include "private/solver.h"

enum { MAX_PASSES = 40, STEPS_PER_PASS = 20 * (NU + 1) };

static const Actuator *const limits = &data.actuator;

/* The bounds on single inputs at this step: those of U, narrowed by the limits on their rates. */
typedef struct {
    real lower[NU], upper[NU];
} Box;

/* Return how far u is from the farthest oblique row that it passes by more than rounding error. */
static real distance_outside(const real u[NU])
{
    real distance = 0;
    for (int r = 0; r < OBLIQUE_ROWS; r++) {
        real terms = 0;
        for (int i = 0; i < NU; i++) terms += fabs(limits->oblique[r][i] * u[i]);
        const real excess = dot(limits->oblique[r], u, NU) - limits->oblique_bound[r];
        if (!isfinite(terms)) return UNBOUNDED;
        if (excess > ROUNDING * terms && excess > distance) distance = excess;
    }
    return distance;
}

/* Add the cut normal.u <= bound if y breaks it. y is a change of u, in units of `size`. */
static bool cut_if_broken(Qp *qp, const real normal[NU], real bound, const real u[NU], real size)
{
    real scaled[NU];
    for (int i = 0; i < NU; i++) scaled[i] = normal[i] * limits->unit[i];
    const real room = (bound - dot(normal, u, NU)) / size;
    if (!(dot(scaled, qp->y, NU) > room + ACCURACY)) return false;
    qp_add(qp, scaled, room);
    return true;
}

static bool cut_first_broken_row(Qp *qp, const Box *box, const real u[NU], real size)
{
    for (int r = 0; r < OBLIQUE_ROWS; r++)
        if (cut_if_broken(qp, limits->oblique[r], limits->oblique_bound[r], u, size)) return true;
    for (int i = 0; i < NU; i++) {
        real axis[NU] = {0};
        axis[i] = 1 / limits->unit[i];
        if (cut_if_broken(qp, axis, box->upper[i] * axis[i], u, size)) return true;
        axis[i] = -axis[i];
        if (cut_if_broken(qp, axis, box->lower[i] * axis[i], u, size)) return true;
    }
    return false;
}

/* Move u to the nearest point of U in the box, to a share ACCURACY of `size`.
 *
 * It has iterations of its own, and the table always has room for the NU cuts that can bind. */
static void project(Qp *qp, const Box *box, real u[NU], real size)
{
    const long steps_left = qp->steps_left;
    qp_clear(qp, NU);
    qp->steps_left = STEPS_PER_PASS;
    for (int round = 0; round < STEPS_PER_PASS && cut_first_broken_row(qp, box, u, size); round++)
        if (qp_minimise(qp, UNBOUNDED) != QP_OPTIMAL) break;
    for (int i = 0; i < NU; i++) u[i] += size * limits->unit[i] * qp->y[i];
    qp->steps_left = steps_left;
}

static bool is_finite(const real u[NU])
{
    for (int i = 0; i < NU; i++)
        if (!isfinite(u[i])) return false;
    return true;
}

/* Return the last input plus a change. A float's rounding is too coarse to let it pass that sum. Of
 * the two differences, one is exact. */
static real changed(real last, real change)
{
    const real sum = last + change, way = change < 0 ? -1 : 1;
    const bool passes = way * (sum - last) > way * change || way * (sum - change) > way * last;
    return IS_SINGLE && passes ? sum - way * EPSILON * fabs(sum) : sum;
}

/* Bounds on single inputs hold exactly, and oblique rows to rounding error, whatever u is.
 * Without a `last` input, no rate is limited. */
void deliver(Qp *qp, const real *last, real u[NU])
{
    Box box;
    for (int i = 0; i < NU; i++) {
        const real least = last ? changed(last[i], -limits->du_max[i]) : -UNBOUNDED;
        const real most = last ? changed(last[i], limits->du_max[i]) : UNBOUNDED;
        u[i] = last && isnan(u[i]) ? last[i] : clip(u[i], least, most);
        box.lower[i] = clip(least, limits->lower[i], limits->upper[i]);
        box.upper[i] = clip(most, limits->lower[i], limits->upper[i]);
    }
    for (int pass = 0; pass < MAX_PASSES && is_finite(u); pass++) {
        real clipped[NU], shift = 0;
        for (int i = 0; i < NU; i++) {
            clipped[i] = clip(u[i], box.lower[i], box.upper[i]);
            shift += fabs(clipped[i] - u[i]) / limits->unit[i];
        }
        const real distance = distance_outside(clipped);
        if (distance == 0) {
            memcpy(u, clipped, sizeof clipped);
            return;
        }
        project(qp, &box, u, shift + distance);
    }
    memcpy(u, limits->inside, sizeof limits->inside);
}
