/* The best plan that passes the check, by cutting planes.
 *
 * An iteration checks one plan, cuts off the limits that it passes most, and lets the QP find the
 * best plan under all cuts so far. That is the best of all once it passes.
 *
 * During a move the last plan is tight where the new one will be, so the first cuts are taken
 * there. If that plan is safe, it also serves a deadline: the excess is convex, so a part of the
 * way from it toward an unfinished answer is safe too, and costs less.
 */
#include "private/solver.h"

typedef struct {
    const Whitened *goal;
    real origin[PLAN]; /* the plan at t = 0 */
    real plan[PLAN];   /* the one that is being checked */
    Place tightest[MAX_PLACES];
    int count;
} Round;

static void begin_round(Round *round, const Search *asked)
{
    real lacking[NV] = {0};
    round->goal = &data.goals[asked->goal];
    for (int i = 0; i < NV && asked->goal != TRACK; i++)
        lacking[i] = asked->added[i] - dot(data.added[i], asked->aim, PLAN);
    for (int i = 0; i < PLAN; i++)
        round->origin[i] = asked->aim[i] + dot(round->goal->pull[i], lacking, NV);
}

/* Check the round's plan, and list its tightest places. Return its largest excess, or `least`. */
static real examine(Work *work, Round *round, real least, int most)
{
    const int room = MAX_CUTS - work->qp.rank;
    work->iterations_left--;
    round->count = 0;
    if (!check(&work->start, round->plan, &work->checked)) return UNBOUNDED;
    round->count = find_tightest(work, least, round->tightest, LARGER(1, most < room ? most : room));
    return round->count > 0 ? round->tightest[0].excess : least;
}

/* Take the plan that has just passed the check, if the design allows for its rounding. */
static bool accept(const Round *round, Search *asked)
{
#if IS_SINGLE
    for (int i = 0; i < PLAN; i++)
        if (!(fabs(round->plan[i]) <= data.plan_range[i])) return false;
#endif
    memcpy(asked->plan, round->plan, sizeof asked->plan);
    return asked->has_plan = true;
}

static void add_cuts(Work *work, const Round *round)
{
    real away[PLAN], slope[PLAN], normal[PLAN];
    for (int i = 0; i < PLAN; i++) away[i] = round->plan[i] - round->origin[i];
    for (int k = 0; k < round->count; k++) {
        const Place place = round->tightest[k];
        const real room = -place.excess - data.headroom[place.step][place.limit];
        slope_of(&work->checked, place, slope);
        for (int i = 0; i < PLAN; i++) normal[i] = dot(round->goal->basis[i], slope, PLAN);
        qp_add(&work->qp, normal, room + dot(slope, away, PLAN));
    }
}

/* Go on to the best plan under the cuts. Return SOLVED if there is one. */
static Status cut_and_minimise(Work *work, Round *round)
{
    Qp *qp = &work->qp;
    if (qp->rank >= MAX_CUTS) return CONSTANT(TOO_LARGE);
    add_cuts(work, round);
    const QpEnd end = qp_minimise(qp, round->goal->reach);
    if (end == QP_OUT_OF_STEPS) return CONSTANT(TIMEOUT);
    if (end != QP_OPTIMAL) {
        const Fold fold = qp_fold(qp);
        const bool is_proven = 2 * fold.gap > round->goal->reach * fold.length;
        return is_proven ? CONSTANT(INFEASIBLE) : CONSTANT(INACCURATE);
    }
    memcpy(round->plan, round->origin, sizeof round->plan);
    for (int i = 0; i < PLAN; i++) add_scaled(round->plan, qp->y[i], round->goal->basis[i], PLAN);
    return CONSTANT(SOLVED);
}

/* Go most of the way from the last plan toward the round's that their excesses prove safe. */
static void blend(Work *work, Round *round, Search *asked, real safe, real unsafe)
{
    const real share = BLEND * safe / (safe - unsafe);
    for (int i = 0; i < PLAN; i++)
        round->plan[i] = asked->last_plan[i] + share * (round->plan[i] - asked->last_plan[i]);
    if (examine(work, round, 0, 1) <= 0) accept(round, asked);
}

static Status iterate(Work *work, Round *round, Search *asked)
{
    real last_excess = UNBOUNDED;
    memcpy(round->plan, round->origin, sizeof round->plan);
    if (asked->last_plan && asked->binding > 0 && work->iterations_left > 0) {
        memcpy(round->plan, asked->last_plan, sizeof round->plan);
        last_excess = examine(work, round, -1, asked->binding + SPARE_PLACES);
        if (!(last_excess < UNBOUNDED)) round->count = 0;
        if (last_excess <= 0 && asked->goal != EXACTLY) accept(round, asked);
        const Status status = cut_and_minimise(work, round);
        if (status != CONSTANT(SOLVED)) return status;
    }
    while (work->iterations_left > 0) {
        const long steps_left = work->qp.steps_left;
        const real excess = examine(work, round, 0, CUTS_PER_ROUND);
        if (excess <= 0) return accept(round, asked) ? CONSTANT(SOLVED) : CONSTANT(INACCURATE);
        if (!(excess < UNBOUNDED)) return CONSTANT(INACCURATE);
        if (work->iterations_left == 1 && asked->has_plan && last_excess < 0) {
            blend(work, round, asked, last_excess, excess);
            break;
        }
        const Status status = cut_and_minimise(work, round);
        if (status != CONSTANT(SOLVED)) return status;
        if (work->qp.steps_left == steps_left) return CONSTANT(INACCURATE);
    }
    return CONSTANT(TIMEOUT);
}

/* With SOLVED it has the best plan. With any other status it may still have a safe one. */
Status search(Work *work, Search *asked)
{
    Round round;
    begin_round(&round, asked);
    qp_clear(&work->qp, PLAN);
    asked->has_plan = false;
    const Status status = iterate(work, &round, asked);
    if (status == CONSTANT(SOLVED)) asked->binding = work->qp.rank;
    if (status == CONSTANT(TIMEOUT)) asked->binding = LARGER(asked->binding, work->qp.rank);
    return status;
}
