/* The best plan that passes the check, by cutting planes.
 *
 * An iteration checks the best plan under the cuts so far, and cuts off the limits that it passes
 * most. A plan that passes is the best of all.
 *
 * The loop keeps the pieces of the cuts that bind, and the next search begins with those. During a
 * move they are mostly all that it needs, and under a deadline the work adds up over the steps.
 */
#include "private/solver.h"

typedef struct {
    Work *work;
    Piece *pieces; /* one for each place in the table of cuts */
    const Whitened *goal;
    real origin[PLAN]; /* the plan at t = 0 */
    real plan[PLAN];   /* the one that is being checked */
    Place tightest[CUTS_PER_ROUND];
    int count;
} Round;

static void set_goal(Round *round, const Search *asked)
{
    real lacking[NV] = {0};
    round->goal = &data.goals[asked->goal];
    for (int i = 0; i < NV && asked->goal != TRACK; i++)
        lacking[i] = asked->added[i] - short_dot(data.added[i], asked->aim, PLAN);
    for (int i = 0; i < PLAN; i++)
        round->origin[i] = asked->aim[i] + short_dot(round->goal->pull[i], lacking, NV);
}

/* Add the cut of a piece with this slope, and this excess at t = 0. */
static void add_cut(Round *round, Piece piece, const real slope[PLAN], real excess)
{
    real normal[PLAN];
    for (int i = 0; i < PLAN; i++) normal[i] = short_dot(round->goal->basis[i], slope, PLAN);
    const real room = -excess - data.headroom[piece.step][piece.limit];
    round->pieces[qp_add(&round->work->qp, normal, room)] = piece;
}

/* A limit that no plan can change may be waived now, so it is left to the check. */
static void recall_cuts(Round *round, int count)
{
    for (int k = 0; k < count; k++) {
        const Piece piece = round->pieces[k];
        real slope[PLAN];
        const real headroom = data.headroom[piece.step][piece.limit];
        if (headroom == 0) continue;
        const real constant = tangent(round->work, &piece, slope) + piece.lift * headroom / 4;
        add_cut(round, piece, slope, constant + short_dot(slope, round->origin, PLAN));
    }
}

/* Move the pieces that bind to the front, and return how many they are. */
static int keep_cuts(Round *round)
{
    const Qp *qp = &round->work->qp;
    int kept = 0;
    for (int k = 0; k < qp->cut_count; k++)
        if (qp->cuts[k].is_binding) round->pieces[kept++] = round->pieces[k];
    return kept;
}

/* Each cut goes through the excess that the check found, so no rounding lets its plan come back. */
static void cut_off_plan(Round *round)
{
    real away[PLAN], slope[PLAN];
    Piece piece;
    piece_of(&round->work->checked, &piece);
    for (int i = 0; i < PLAN; i++) away[i] = round->plan[i] - round->origin[i];
    for (int k = 0; k < round->count; k++) {
        const Place place = round->tightest[k];
        piece.step = (unsigned short)place.step;
        piece.limit = (unsigned short)place.limit;
        piece.side = (unsigned short)place.side;
        const real constant = tangent(round->work, &piece, slope);
        const real added = place.excess - constant - short_dot(slope, round->plan, PLAN);
        const real headroom = data.headroom[place.step][place.limit] + TINY;
        piece.lift = (unsigned short)clip(4 * added / headroom, 0, USHRT_MAX);
        add_cut(round, piece, slope, place.excess - short_dot(slope, away, PLAN));
    }
}

/* Go on to the best plan under the cuts. Return SOLVED if there is one. */
static Status minimise(Round *round)
{
    Qp *qp = &round->work->qp;
    const QpEnd end = qp_minimise(qp, round->goal->reach);
    if (end == QP_OUT_OF_STEPS) return CONSTANT(TIMEOUT);
    if (end != QP_OPTIMAL) {
        const Fold fold = qp_fold(qp);
        const bool is_proven = 2 * fold.gap > round->goal->reach * fold.length;
        return is_proven ? CONSTANT(INFEASIBLE) : CONSTANT(INACCURATE);
    }
    memcpy(round->plan, round->origin, sizeof round->plan);
    for (int i = 0; i < PLAN; i++) add_short(round->plan, qp->y[i], round->goal->basis[i], PLAN);
    return CONSTANT(SOLVED);
}

/* Check a plan, and list its tightest places. Return its largest excess, or `least`. */
static real examine(Round *round, const real plan[PLAN], real least)
{
    Work *work = round->work;
    const int places = LARGER(1, MAX_CUTS - work->qp.rank);
    const int most = places < CUTS_PER_ROUND ? places : CUTS_PER_ROUND;
    work->iterations_left--;
    if (!check(&work->start, plan, &work->checked)) return UNBOUNDED;
    round->count = find_tightest(work, least, round->tightest, most);
    return round->count > 0 ? round->tightest[0].excess : least;
}

/* Take a plan that has just passed the check, if the design allows for its rounding. */
static bool accept(const real plan[PLAN], Search *asked)
{
#if IS_SINGLE
    for (int i = 0; i < PLAN; i++)
        if (!(fabs(plan[i]) <= data.plan_range[i])) return false;
#endif
    memcpy(asked->plan, plan, sizeof asked->plan);
    return asked->has_plan = true;
}

/* The excess is convex. So if the last plan has room, a part of the way from it to the round's is
 * safe too. This spends the last two iterations before a deadline on that. */
static void blend(Round *round, Search *asked, real excess)
{
    const real *last = asked->last_plan, room = -examine(round, last, -1);
    real plan[PLAN];
    if (!(room > 0)) return;
    for (int i = 0; i < PLAN; i++)
        plan[i] = last[i] + BLEND * room / (room + excess) * (round->plan[i] - last[i]);
    if (examine(round, plan, 0) <= 0) accept(plan, asked);
}

static Status iterate(Round *round, Search *asked)
{
    Work *work = round->work;
    Status status = minimise(round);
    while (status == CONSTANT(SOLVED)) {
        if (work->iterations_left == 0 || asked->has_plan) return CONSTANT(TIMEOUT);
        const real excess = examine(round, round->plan, 0);
        if (excess <= 0 && accept(round->plan, asked)) return CONSTANT(SOLVED);
        if (excess <= 0 || !(excess < UNBOUNDED)) return CONSTANT(INACCURATE);
        if (work->qp.rank >= MAX_CUTS) return CONSTANT(TOO_LARGE);
        cut_off_plan(round);
        if (work->iterations_left == 2 && asked->goal != EXACTLY) blend(round, asked, excess);
        const long steps_left = work->qp.steps_left;
        status = minimise(round);
        if (status == CONSTANT(SOLVED) && work->qp.steps_left == steps_left)
            return CONSTANT(INACCURATE);
    }
    return status;
}

/* With SOLVED it has the best plan. With any other status it may still have a safe one. */
Status search(Loop *loop, Work *work, Search *asked)
{
    Round round = {.work = work, .pieces = (Piece *)(void *)loop->pieces};
    asked->has_plan = false;
    if (work->iterations_left == 0) return CONSTANT(TIMEOUT);
    set_goal(&round, asked);
    qp_clear(&work->qp, PLAN);
    recall_cuts(&round, loop->kept);
    const Status status = iterate(&round, asked);
    loop->kept = keep_cuts(&round);
    return status;
}
