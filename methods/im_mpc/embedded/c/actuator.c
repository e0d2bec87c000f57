/* From the input that a law asks for to one that lies in U.
 *
 * A plan passes a limit by its slack at most. The gain can ask for anything once the state has been
 * thrown off its course.
 */
#include "private/solver.h"

enum { MAX_PASSES = 40, STEPS_PER_PASS = 20 * (NU + 1) };

/* The bounds on single inputs at this step: those of U, narrowed by the limits on their rates. */
typedef struct {
    double lower[NU], upper[NU];
} Box;

/* Return how far u is from the farthest oblique row that it passes by more than rounding error. */
static double distance_outside(const double u[NU])
{
    double distance = 0;
    for (int r = 0; r < OBLIQUE_ROWS; r++) {
        double terms = 0;
        for (int i = 0; i < NU; i++) terms += fabs(data.oblique[r][i] * u[i]);
        const double excess = dot(data.oblique[r], u, NU) - data.oblique_bound[r];
        if (!isfinite(terms)) return INFINITY;
        if (excess > ROUNDING * terms && excess > distance) distance = excess;
    }
    return distance;
}

/* Add the cut normal.u <= bound if y breaks it. y is a change of u, in units of `size`. */
static bool cut_if_broken(const double normal[NU], double bound, const double u[NU], double size)
{
    Qp *qp = &work.qp;
    double scaled[NU];
    for (int i = 0; i < NU; i++) scaled[i] = normal[i] * data.input_unit[i];
    const double room = (bound - dot(normal, u, NU)) / size;
    if (!(dot(scaled, qp->y, NU) > room + ACCURACY)) return false;
    qp_add(qp, scaled, room);
    return true;
}

static bool cut_first_broken_row(const Box *box, const double u[NU], double size)
{
    for (int r = 0; r < OBLIQUE_ROWS; r++)
        if (cut_if_broken(data.oblique[r], data.oblique_bound[r], u, size)) return true;
    for (int i = 0; i < NU; i++) {
        double axis[NU] = {0};
        axis[i] = 1 / data.input_unit[i];
        if (cut_if_broken(axis, box->upper[i] * axis[i], u, size)) return true;
        axis[i] = -axis[i];
        if (cut_if_broken(axis, box->lower[i] * axis[i], u, size)) return true;
    }
    return false;
}

/* Move u to the nearest point of U in the box, to nine digits of `size`.
 *
 * It has iterations of its own, and the table always has room for the NU cuts that can bind. */
static void project(const Box *box, double u[NU], double size)
{
    Qp *qp = &work.qp;
    const long steps_left = qp->steps_left;
    qp_clear(qp, NU);
    qp->steps_left = STEPS_PER_PASS;
    for (int round = 0; round < STEPS_PER_PASS && cut_first_broken_row(box, u, size); round++)
        if (qp_minimise(qp, INFINITY) != QP_OPTIMAL) break;
    for (int i = 0; i < NU; i++) u[i] += size * data.input_unit[i] * qp->y[i];
    qp->steps_left = steps_left;
}

static bool is_finite(const double u[NU])
{
    for (int i = 0; i < NU; i++)
        if (!isfinite(u[i])) return false;
    return true;
}

/* Bounds on single inputs hold exactly, and oblique rows to rounding error, whatever v is. */
void deliver(const double z[NZ], const double v[NU], double u[NU])
{
    Box box;
    for (int i = 0; i < NU; i++) {
        const int place = data.last_input[i];
        const double last = data.u_ref[i] + (place < 0 ? 0 : z[place] * data.state_unit[place]);
        const double least = last - data.du_max[i], most = last + data.du_max[i];
        u[i] = isnan(v[i]) ? last : clip(data.u_ref[i] + v[i] * data.input_unit[i], least, most);
        box.lower[i] = clip(least, data.u_min[i], data.u_max[i]);
        box.upper[i] = clip(most, data.u_min[i], data.u_max[i]);
    }
    for (int pass = 0; pass < MAX_PASSES && is_finite(u); pass++) {
        double clipped[NU], shift = 0;
        for (int i = 0; i < NU; i++) {
            clipped[i] = clip(u[i], box.lower[i], box.upper[i]);
            shift += fabs(clipped[i] - u[i]) / data.input_unit[i];
        }
        const double distance = distance_outside(clipped);
        if (distance == 0) {
            memcpy(u, clipped, sizeof clipped);
            return;
        }
        project(&box, u, shift + distance);
    }
    memcpy(u, data.u_inside, sizeof data.u_inside);
}
