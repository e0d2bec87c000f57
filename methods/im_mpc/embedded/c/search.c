/* The best plan over a range of horizons.
 *
 * The horizon with the lowest bound on its cost is solved first. Its cost then rules out most of
 * the others, by their floors or after a few cuts. A plan counts once it breaks no limit, and a
 * horizon is given up only on multipliers that prove it worse or impossible.
 */
#include "private/solver.h"

/* Where the best plan of a horizon still matters. */
typedef struct {
    double allowed; /* the most slack */
    double radius;  /* no plan is longer than this */
    double reach;   /* and a longer one than this loses to a plan that is known */
} Scope;

static double price(const double z[NZ], int horizon)
{
    if (!IS_LQ) return data.gamma * horizon;
    double sum = 0;
    for (int i = 0; i < NZ; i++) sum += z[i] * dot(data.to_go[IS_LQ * horizon][i], z, NZ);
    return sum;
}

/* The price, raised so that the shorter of two tied horizons wins. */
static double rank_of(const double z[NZ], int horizon)
{
    return price(z, horizon) * (1 + COST_TIE * (IS_LQ ? horizon : 1));
}

/* Bound |y| from below. Any bound beyond `enough` will do. */
static double floor_of(const double z[NZ], int horizon, double enough)
{
    double best = 0;
    for (int i = data.floors_end[horizon - 1]; i < data.floors_end[horizon]; i++) {
        const double value = dot(data.floors[i].slope, z, NZ) - data.floors[i].offset;
        if (value > enough) return value;
        best = value > best ? value : best;
    }
    return best;
}

/* Tell whether a fold proves that every y with this slack is longer than `length`. */
static bool exceeds(Fold fold, double slack, double length)
{
    return fold.gap - slack * fold.weight > length * fold.length;
}

/* Minimise under the cuts so far, with as little slack as they need. */
static Status minimise(Qp *qp, Scope scope)
{
    for (;;) {
        const QpEnd end = qp_minimise(qp, scope.reach);
        if (end == QP_OPTIMAL) return CONSTANT(SOLVED);
        if (end == QP_OUT_OF_STEPS) return CONSTANT(TIMEOUT);
        const Fold fold = qp_fold(qp);
        if (exceeds(fold, scope.allowed, scope.reach)) return CONSTANT(INFEASIBLE);
        if (end == QP_BEYOND_REACH && sqrt(dot(qp->y, qp->y, qp->size)) <= scope.radius) continue;
        if (qp->slack >= scope.allowed) return CONSTANT(INACCURATE);
        const double needed = (fold.gap - scope.radius * fold.length) / fold.weight;
        qp->slack = fmin(fmax(needed, qp->slack) + HEADROOM, scope.allowed);
        qp_release(qp);
    }
}

/* Tell whether the multipliers prove that y is the shortest, to the accuracy of the limits. */
static bool is_optimal(const Qp *qp)
{
    const double length = sqrt(dot(qp->y, qp->y, qp->size));
    return length == 0 || exceeds(qp_fold(qp), qp->slack - ACCURACY, (1 - COST_TIE) * length);
}

/* Leave the best plan of a horizon in work.qp and work.path. Out of scope counts as infeasible. */
static Status solve_horizon(const double z[NZ], int horizon, Scope scope)
{
    Qp *qp = &work.qp;
    qp_clear(qp, horizon * NU);
    while (qp->steps_left > 0) {
        qp->steps_left--;
        Breach worst[CUTS_PER_ROUND];
        const int room = MAX_CUTS - qp->rank;
        const int most = room < 1 ? 1 : room < CUTS_PER_ROUND ? room : CUTS_PER_ROUND;
        roll_out(&work.path, z, horizon, qp->y, AS_UNKNOWNS);
        const int count = find_breaches(&work.path, qp->slack + ACCURACY, worst, most);
        if (count == 0) return is_optimal(qp) ? CONSTANT(SOLVED) : CONSTANT(INACCURATE);
        if (room < 1) return CONSTANT(TOO_LARGE);
        if (!isfinite(worst[0].excess)) return CONSTANT(INACCURATE);
        for (int i = 0; i < count; i++) add_cut(qp, &work.path, worst[i]);
        const Status status = minimise(qp, scope);
        if (status != CONSTANT(SOLVED)) return status;
    }
    return CONSTANT(TIMEOUT);
}

static void keep(const Path *path, double cost, double slack, Plan *plan)
{
    plan->horizon = path->horizon;
    plan->cost = cost;
    plan->slack = slack + ACCURACY;
    plan->is_resting = false;
    for (int j = 0; j < path->horizon; j++) {
        const double *z = path->values + j * WIDTH, *v = z + WIDTH - NU;
        for (int i = 0; i < NU; i++) plan->moves[j][i] = v[i] - dot(data.gain[i], z, NZ);
    }
}

static Status best_plan(const double z[NZ], int shortest, int longest, double allowed, Plan *plan)
{
    if (!is_within(STATE_SET, z, allowed)) return CONSTANT(INFEASIBLE);
    const double radius = PLAN_RADIUS * sqrt(fmax(dot(z, z, NZ), 1));
    double ranks[1 + HORIZON], bounds[1 + HORIZON], best = INFINITY;
    bool has_floor[1 + HORIZON];
    for (int n = shortest; n <= longest; n++) {
        bounds[n] = ranks[n] = rank_of(z, n);
        has_floor[n] = false;
        if (!isfinite(ranks[n])) return CONSTANT(INACCURATE);
    }
    for (;;) {
        int chosen = 0;
        double lowest = best;
        for (int n = shortest; n <= longest; n++) {
            if (bounds[n] < lowest && !has_floor[n]) {
                const double length = floor_of(z, n, radius);
                bounds[n] += length > radius ? INFINITY : data.cost_scale * length * length;
                has_floor[n] = true;
            }
            if (bounds[n] < lowest) lowest = bounds[chosen = n];
        }
        if (!chosen) return best < INFINITY ? CONSTANT(SOLVED) : CONSTANT(INFEASIBLE);
        bounds[chosen] = INFINITY;

        const double reach = fmin(radius, sqrt((best - ranks[chosen]) / data.cost_scale));
        const Status status = solve_horizon(z, chosen, (Scope){allowed, radius, reach});
        if (status == CONSTANT(INFEASIBLE)) continue;
        if (status != CONSTANT(SOLVED)) return status;
        const double effort = data.cost_scale * dot(work.qp.y, work.qp.y, work.qp.size);
        if (ranks[chosen] + effort < best) {
            best = ranks[chosen] + effort;
            keep(&work.path, price(z, chosen) + effort, work.qp.slack, plan);
        }
    }
}

/* The terminal set is invariant for the true models. Unless their errors fill a box, the limits
 * assume wider ones, and can miss the plan v = Kz there. */
static Status rest(const double z[NZ], int horizon, double allowed, Plan *plan)
{
    plan->horizon = horizon;
    plan->cost = price(z, IS_LQ ? 0 : horizon);
    plan->slack = is_within(TERMINAL_SET, z, 0) ? 0 : allowed;
    plan->is_resting = true;
    memset(plan->moves, 0, sizeof plan->moves);
    return CONSTANT(SOLVED);
}

/* `plan` means something only if the status is SOLVED. */
Status search(const double z[NZ], int shortest, int longest, double allowed, Plan *plan)
{
    const bool can_rest = RESTS && is_within(TERMINAL_SET, z, allowed);
    if (can_rest && !IS_LQ) return rest(z, shortest, allowed, plan); /* No plan costs less. */
    const Status status = best_plan(z, shortest, longest, allowed, plan);
    return can_rest && status == CONSTANT(INFEASIBLE) ? rest(z, shortest, allowed, plan) : status;
}
