/* The plan that a step follows.
 *
 *  1. If the incumbent has no moves left and its reference is the aim, the linear law goes on.
 *  2. Otherwise search from the zonotope, and take the answer if it costs less than the incumbent.
 *  3. Failing that, search from the tube of the incumbent's own proof.
 *  4. Failing that too, keep the incumbent. That needs no iteration, so it meets any deadline.
 */
#include "private/solver.h"

static real cost_of(const real plan[PLAN], const real aim[NR])
{
    real cost = 0, away[NR];
    for (int i = 0; i < MOVES; i++) {
        const real weighted = dot(data.move_root[i % NV], plan + i / NV * NV, NV);
        cost += weighted * weighted;
    }
    for (int i = 0; i < NR; i++) away[i] = plan[MOVES + i] - aim[i];
    for (int i = 0; i < NR; i++) {
        const real weighted = dot(data.reference_root[i], away, NR);
        cost += weighted * weighted;
    }
    return cost;
}

void first_input(const real own[OWN], const real plan[PLAN], real v[NV])
{
    for (int i = 0; i < NV; i++)
        v[i] = dot(data.law[i], own, OWN) + dot(data.added[i], plan, PLAN);
}

/* Tell whether u is a plan's first input, as nearly as the design allows for. */
bool begins_with(const real own[OWN], const real plan[PLAN], const real u[NU])
{
    real planned[NV], v[NV];
    first_input(own, plan, planned);
    scale_inputs(u, v);
    for (int i = 0; i < NV; i++)
        if (!(fabs(v[i] - planned[i]) <= data.delivery[i])) return false;
    return true;
}

/* The safety filter keeps the rest of a plan small, around a rest near the present state. */
static Status filter(Loop *loop, Work *work, const real wanted[NU], Search *asked)
{
    real u[NU];
    bool is_deliverable = true;
    scale_inputs(wanted, asked->added);
    for (int i = 0; i < NV; i++) asked->added[i] -= dot(data.law[i], loop->own, OWN);
    for (int i = 0; i < NR; i++)
        asked->aim[MOVES + i] = dot(data.to_reference[i], work->bounds.centre, NX);
    memcpy(u, wanted, sizeof u);
    deliver(&work->qp, loop->last_input, u);
    for (int i = 0; i < NU; i++) is_deliverable = is_deliverable && u[i] == wanted[i];

    asked->goal = EXACTLY;
    if (is_deliverable && search(loop, work, asked) == CONSTANT(SOLVED) &&
        begins_with(loop->own, asked->plan, wanted))
        return CONSTANT(SOLVED);
    asked->goal = NEAREST;
    return search(loop, work, asked);
}

/* Search from work->start, and take the plan unless it costs more than `most`. */
static bool improve(Loop *loop, Work *work, const real *wanted, real most, Search *asked,
                    Choice *choice)
{
    memcpy(asked->aim + MOVES, loop->aim, sizeof loop->aim);
    choice->status = wanted ? filter(loop, work, wanted, asked) : search(loop, work, asked);
    if (!asked->has_plan) return false;
    const real cost = wanted ? 0 : cost_of(asked->plan, loop->aim);
    if (cost > most) return false;
    memcpy(choice->plan, asked->plan, sizeof choice->plan);
    choice->law = CONSTANT(LAW_MPC);
    choice->cost = cost;
    choice->is_wanted = asked->goal == EXACTLY;
    return true;
}

static void choose_among(Loop *loop, Work *work, const real *wanted, Search *asked, Choice *choice)
{
    const bool is_compared = loop->has_incumbent && !wanted;
    const real held = is_compared ? cost_of(choice->plan, loop->aim) : UNBOUNDED;
    choice->law = held == 0 ? CONSTANT(LAW_LINEAR) : CONSTANT(LAW_BACKUP);
    choice->status = held == 0                     ? CONSTANT(SOLVED)
                     : work->iterations_left == 0 ? CONSTANT(TIMEOUT)
                                                   : CONSTANT(INACCURATE);
    choice->cost = held;

    /* A plan from the zonotope must save a share of the cost, since it starts the tube anew. */
    if (held > 0 && work->iterations_left > 0 &&
        start_in_zonotope(&work->bounds, loop->own, &work->start) &&
        improve(loop, work, wanted, (1 - PROGRESS) * held, asked, choice)) {
        memcpy(loop->e, work->start.e, sizeof loop->e);
        loop->is_in_tube = false;
        return;
    }
    if (!loop->has_incumbent) { /* A plan that only lost its proof beats a hurried recovery. */
        if (!loop->has_plan || choice->status != CONSTANT(TIMEOUT))
            choice->law = CONSTANT(LAW_RECOVERY);
        return;
    }
    advance_tube(loop);
    if (held > 0 && work->iterations_left > 0) {
        start_in_tube(loop, &work->start);
        improve(loop, work, wanted, held, asked, choice);
    }
    /* The incumbent is a plan, though no new one may be proven. */
    if (choice->status == CONSTANT(INFEASIBLE)) choice->status = CONSTANT(SOLVED);
}

/* `wanted` is the safety filter's input, or NULL. The loop's tube or e moves on to this step. */
void choose(Loop *loop, Work *work, const real *wanted, Choice *choice)
{
    Search asked = {.goal = TRACK, .last_plan = choice->plan};
    for (int i = 0; i < PLAN; i++)
        choice->plan[i] = i >= MOVES ? loop->plan[i] : i + NV < MOVES ? loop->plan[i + NV] : 0;
    choice->is_wanted = false;
    work->start.has_incumbent = loop->has_incumbent;
    for (int i = 0; i < VARYING; i++) work->checked.terms[i] = LAST;
    choose_among(loop, work, wanted, &asked, choice);
}
