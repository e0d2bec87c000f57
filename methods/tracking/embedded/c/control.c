/* The public functions, and what a fault does to the guarantee.
 *
 * A lost reading, or an input that was not ours, voids the incumbent, and the step plans afresh.
 * After any other fault the bounds on the state prove nothing until the next reset.
 */
#include "private/solver.h"

static Work *work_of(Loop *loop)
{
    return (Work *)(void *)loop->work;
}

static bool is_number(const real *value)
{
    return is_at_most(value, UNBOUNDED);
}

static bool are_ordinary(const real *values, int count)
{
    for (int i = 0; i < count && values; i++)
        if (!is_at_most(&values[i], MAX_MAGNITUDE)) return false;
    return true;
}

/* Void the incumbent. The first cause that lasts is the one that the loop keeps. */
static void distrust(Loop *loop, Cause cause, int place)
{
    loop->has_incumbent = loop->has_plan = false;
    loop->is_doubted = true;
    if (loop->distrust != CONSTANT(CAUSE_NONE)) return;
    loop->distrust = cause;
    loop->sensor = place < 0 ? -1 : data.sensor[place];
}

/* Before a step */

static void aim_at_target(Loop *loop)
{
    reference_for(loop->target, loop->aim);
    make_holdable(&work_of(loop)->qp, loop->aim);
}

void FUNCTION(reset)(Loop *loop)
{
    FUNCTION(reset_at)(loop, NULL, NULL, NULL);
}

bool FUNCTION(reset_at)(Loop *loop, const real *x0, const real *error, const real *u0)
{
    bool is_right = are_ordinary(x0, NX) && are_ordinary(error, NX) && are_ordinary(u0, NU);
    for (int i = 0; i < NX && error; i++) is_right = is_right && error[i] >= 0;
    if (!is_right) x0 = error = u0 = NULL;

    memset(loop, 0, sizeof *loop);
    loop->max_iterations = STEP_BUDGET;
    loop->has_x0 = x0 || HAS_X0;
    loop->starts_at_rest = !loop->has_x0 && !u0 && PAST > 0;
    for (int i = 0; i < NX; i++) {
        const real x = (x0 ? x0 : data.x0)[i], radius = (error ? error : data.x0_error)[i];
        loop->centre[i] = clip((x - data.x_origin[i]) / data.x_unit[i], -RUNAWAY, RUNAWAY);
        loop->radius[i] = clip(radius / data.x_unit[i], 0, RUNAWAY) + data.x_rounding[i] + FLOOR;
    }
    memcpy(loop->last_input, u0 ? u0 : data.u0, sizeof loop->last_input);
    if (x0 && !u0) holding_input(&work_of(loop)->qp, loop->centre, loop->last_input);
    memcpy(loop->target, data.y_ref, sizeof loop->target);
    aim_at_target(loop);
    if (!is_right) distrust(loop, CONSTANT(CAUSE_UNKNOWN_START), -1);
    return is_right;
}

void FUNCTION(retarget)(Loop *loop, const real *target)
{
    bool is_new = false;
    for (int i = 0; i < NT && target; i++) {
        if (!is_number(&target[i]) || target[i] == loop->target[i]) continue;
        loop->target[i] = target[i];
        is_new = true;
    }
    if (is_new) aim_at_target(loop);
}

bool FUNCTION(applied)(Loop *loop, const real u[NU])
{
    loop->has_applied_input = true;
    for (int i = 0; i < NU; i++) {
        const real most = FARTHEST_INPUT * data.actuator.unit[i];
        loop->has_applied_input = loop->has_applied_input && is_number(&u[i]);
        loop->applied[i] = clip(u[i], data.u_origin[i] - most, data.u_origin[i] + most);
    }
    if (!loop->has_applied_input) distrust(loop, CONSTANT(CAUSE_UNKNOWN_INPUT), -1);
    return loop->has_applied_input;
}

/* The estimate */

/* Take an applied input as the last one, and return true, if it was not ours. */
static bool is_overridden(Loop *loop)
{
    if (!loop->has_applied_input || !differs(loop->applied, loop->last_input)) return false;
    memcpy(loop->last_input, loop->applied, sizeof loop->last_input);
    loop->has_incumbent = loop->has_plan = false;
    return true;
}

/* Give the model the last input, which was not ours. */
static void take_last_input(Loop *loop)
{
    scale_inputs(loop->last_input, loop->own + OWN_INPUT);
    if ((loop->is_under_way || HAS_DELAY) && !is_modelled(loop->last_input, loop->own))
        distrust(loop, CONSTANT(CAUSE_UNMODELLED_INPUT), -1);
}

static int begin(Loop *loop, const Readings *readings, Work *work)
{
    const int refuting = estimate_first(loop, readings, &work->bounds);
    for (int s = 0; s < NC && !loop->has_x0; s++)
        if (readings->is_lost[s]) distrust(loop, CONSTANT(CAUSE_UNKNOWN_START), -1);
    if (loop->starts_at_rest) holding_input(&work->qp, work->bounds.centre, loop->last_input);
    remember_inputs(loop->last_input, PAST, loop->own);
    take_last_input(loop);
    if (is_overridden(loop)) {
        take_last_input(loop);
        remember_inputs(loop->last_input, LATEST, loop->own);
    }
    return refuting;
}

static int go_on(Loop *loop, const Readings *readings, Work *work)
{
    if (is_overridden(loop)) take_last_input(loop);
    return estimate_next(loop, readings, &work->bounds);
}

static void estimate(Loop *loop, const real y[NY], Work *work, Result *result)
{
    Readings readings;
    scale_readings(y, &readings);
    const int refuting = (loop->is_under_way ? go_on : begin)(loop, &readings, work);
    if (refuting >= 0) distrust(loop, CONSTANT(CAUSE_REFUTED), refuting);
#if IS_SINGLE
    if (!is_in_range(&work->bounds, loop->own)) distrust(loop, CONSTANT(CAUSE_OUT_OF_RANGE), -1);
#endif
    result->sensor = -1;
    for (int s = 0; s < NY; s++) {
        loop->was_lost[s] = readings.is_lost[s];
        if (!readings.is_lost[s]) continue;
        if (result->sensor < 0 || data.sensor[s] < result->sensor) result->sensor = data.sensor[s];
        result->cause = CONSTANT(CAUSE_LOST_READING);
        loop->has_incumbent = false;
        loop->is_doubted = true;
    }
}

/* A step */

/* Give the input of a choice, and the reference that it heads for. */
static void act(Loop *loop, const real *wanted, Choice *choice, Work *work, Result *result)
{
    real v[NV], *reference = choice->plan + MOVES;
    if (choice->law == CONSTANT(LAW_RECOVERY)) {
        memset(choice->plan, 0, sizeof choice->plan);
        memcpy(reference, loop->aim, sizeof loop->aim);
        recover(work, loop->own, reference, v);
    } else {
        first_input(loop->own, choice->plan, v);
    }
    memcpy(result->u, data.u_origin, sizeof result->u);
    for (int i = 0; i < NV; i++) {
        const int input = data.input[PAST + i];
        result->u[input] += v[i] * data.actuator.unit[input];
    }
    deliver(&work->qp, loop->last_input, result->u);
    if (choice->is_wanted) memcpy(result->u, wanted, sizeof result->u);
    report(&work->bounds, reference, result);
}

static void remember(Loop *loop, const Choice *choice, const Zonotope *bounds, const real u[NU])
{
    const bool is_new = choice->law == CONSTANT(LAW_MPC) || choice->law == CONSTANT(LAW_LINEAR);
    loop->failures = is_new ? 0 : loop->failures + (loop->failures < LONG_MAX);
    memcpy(loop->plan, choice->plan, sizeof loop->plan);
    memcpy(loop->last_input, u, sizeof loop->last_input);
    scale_inputs(u, loop->own + OWN_INPUT);
    memcpy(loop->centre, bounds->centre, sizeof loop->centre);
    memcpy(loop->G, bounds->G, (size_t)bounds->columns * sizeof bounds->G[0]);
    loop->columns = bounds->columns;
    loop->is_under_way = true;
    loop->has_applied_input = loop->is_doubted = false;
}

/* The first step has no plan to fall back on, so no deadline shortens it. */
static long budget_of(const Loop *loop)
{
    const long least = loop->is_under_way ? 0 : FULL_BUDGET;
    if (loop->max_iterations > MOST_ITERATIONS) return MOST_ITERATIONS;
    return LARGER(least, loop->max_iterations);
}

static void allow(Work *work, long iterations)
{
    work->iterations_left = iterations;
    work->qp.steps_left = (iterations + 1) * QP_STEPS;
}

/* Say whether the input is proven, and let the loop hold its plan only then. */
static void judge(Loop *loop, const Choice *choice, Result *result)
{
    const bool is_proven = choice->law == CONSTANT(LAW_MPC) || loop->has_incumbent;
    loop->has_plan =
        choice->law != CONSTANT(LAW_RECOVERY) && begins_with(loop->own, choice->plan, result->u);
    loop->has_incumbent = loop->has_plan && is_proven && !loop->is_doubted;
    if (result->cause == CONSTANT(CAUSE_NONE) && !loop->has_incumbent)
        result->cause = loop->has_plan ? CONSTANT(CAUSE_UNPROVEN) : CONSTANT(CAUSE_NO_PLAN);
    if (loop->distrust != CONSTANT(CAUSE_NONE)) {
        result->cause = loop->distrust;
        result->sensor = loop->sensor;
    }
    result->outside_guarantee = result->cause != CONSTANT(CAUSE_NONE);
    result->cost = loop->has_plan && is_proven ? data.cost_scale * choice->cost : (real)NAN;
}

static Status answer(Loop *loop, const real y[NY], const real *wanted, Result *result)
{
    Work *work = work_of(loop);
    const long budget = budget_of(loop);
    real wish[NU];
    Choice choice;
    result->cause = CONSTANT(CAUSE_NONE);
    estimate(loop, y, work, result);
    for (int i = 0; i < NU && wanted; i++) {
        const real origin = data.u_origin[i], most = data.farthest_wanted[i];
        const real value = is_number(&wanted[i]) ? wanted[i] : loop->last_input[i];
        wish[i] = clip(value, origin - most, origin + most);
    }
    allow(work, budget);
    choose(loop, work, wanted ? wish : NULL, &choice);
    result->iterations = budget - work->iterations_left;
    allow(work, budget); /* A search that finds no plan must not starve the recovery. */
    act(loop, wish, &choice, work, result);
    judge(loop, &choice, result);
    remember(loop, &choice, &work->bounds, result->u);
    if (wanted) result->cost = (real)NAN;
    result->law = choice.law;
    result->stalled = loop->failures >= PATIENCE;
    return result->status = choice.status;
}

Status FUNCTION(step)(Loop *loop, const real y[NY], const real *target, Result *result)
{
    FUNCTION(retarget)(loop, target);
    return answer(loop, y, NULL, result);
}

Status FUNCTION(filter)(Loop *loop, const real y[NY], const real wanted[NU], Result *result)
{
    return answer(loop, y, wanted, result);
}
