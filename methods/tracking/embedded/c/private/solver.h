/* What the parts of the controller share. A program includes only the header one folder up.
 *
 * The controller is robust tracking MPC. A plan is HORIZON moves c and a steady reference r, added
 * to a certified linear law. A plan that once passed the check stays safe, so the loop always holds
 * one, the incumbent, and gives it up only for another that has passed.
 *
 *     control.c     the public functions, and what a fault does to the guarantee
 *     translator.c  from the user's readings, targets and inputs, and back
 *     estimation.c  the observer, and the first step's bounds on the state
 *     zonotope.c    the later bounds on the state
 *     planner.c     the plan that a step follows
 *     tube.c        where the incumbent's own proof says that the loop is
 *     check.c       the inequalities that prove a plan safe for ever
 *     cuts.c        their tangents, which every safe plan obeys
 *     search.c      the best plan that passes the check
 *     aims.c        the nearest reference that can be held
 *     recovery.c    the way back from a state without a plan
 *     qp.c          the shortest y under some cuts, or a proof that there is none
 *     actuator.c    the nearest input that the actuator can deliver
 *     data.c        the numbers of one problem; its sizes are in sizes.h
 *
 * Each signal is measured from a steady pair, and divided by its unit. Then
 *
 *     z    is the state x, the past inputs, and the readings of measured disturbances;
 *     v    is the inputs that are not pinned, and a pair is [z; v];
 *     own  is the observer's state, the known part of z, and v;
 *     e    is z and the observer's error. It is the state of the linear loop.
 */
#ifndef SOLVER_H
#define SOLVER_H

#include <limits.h>

#include "sizes.h"

#include "numerics.h"

/* Every name that the linker sees carries the controller's, so that several can share a program. */
#define data FUNCTION(private_data)
#define scale_readings FUNCTION(private_scale_readings)
#define scale_inputs FUNCTION(private_scale_inputs)
#define remember_inputs FUNCTION(private_remember_inputs)
#define holding_input FUNCTION(private_holding_input)
#define reference_for FUNCTION(private_reference_for)
#define differs FUNCTION(private_differs)
#define is_modelled FUNCTION(private_is_modelled)
#define report FUNCTION(private_report)
#define estimate_first FUNCTION(private_estimate_first)
#define estimate_next FUNCTION(private_estimate_next)
#define radius_of FUNCTION(private_radius_of)
#define add_box FUNCTION(private_add_box)
#define predict FUNCTION(private_predict)
#define correct FUNCTION(private_correct)
#define is_in_range FUNCTION(private_is_in_range)
#define choose FUNCTION(private_choose)
#define first_input FUNCTION(private_first_input)
#define begins_with FUNCTION(private_begins_with)
#define advance_tube FUNCTION(private_advance_tube)
#define start_in_tube FUNCTION(private_start_in_tube)
#define start_in_zonotope FUNCTION(private_start_in_zonotope)
#define check FUNCTION(private_check)
#define find_tightest FUNCTION(private_find_tightest)
#define factorise FUNCTION(private_factorise)
#define piece_of FUNCTION(private_piece_of)
#define tangent FUNCTION(private_tangent)
#define search FUNCTION(private_search)
#define project_reference FUNCTION(private_project_reference)
#define make_holdable FUNCTION(private_make_holdable)
#define recover FUNCTION(private_recover)

/* C has no empty arrays. */
#define SOME(count) ((count) > 0 ? (count) : 1)
#define LARGER(a, b) ((a) > (b) ? (a) : (b))

typedef FUNCTION(loop) Loop;
typedef FUNCTION(result) Result;
typedef FUNCTION(status) Status;
typedef FUNCTION(cause) Cause;

enum {
    PAIR = NZ + NV,
    PAST = NZ - NX - NW,
    OWN = OBSERVED + NW + PAIR - NX,
    OWN_PAST = OBSERVED + NW, /* where own has the past inputs */
    OWN_READINGS = OWN_PAST + PAST,
    OWN_INPUT = OWN - NV,
    MOVES = HORIZON * NV,
    PLAN = MOVES + NR,
    GIVEN = NE + NR + 1, /* [e; r; 1] */
    STEPS = LAST + 1,
    LISTED = LARGER(LAGS, LAST),
    CAPACITY = COLUMNS + CHANNELS + NW + 1 + NC + NX
};

#include "qp.h"

#include "actuator.h"

#include "rows.h"

typedef enum { TRACK, EXACTLY, NEAREST, GOALS } Goal;

/* A goal as the shortest t, with plan = aim + pull (what its first input lacks) + t basis. */
typedef struct {
    real pull[PLAN][NV], basis[PLAN][PLAN];
    real reach; /* no plan has a longer t */
} Whitened;

/* The references r + t basis with  sides r + weights |signals at rest| <= bounds. */
typedef struct {
    real basis[NR][NR], weights[SOME(SIDES)][SOME(SIGNALS)], bounds[SOME(SIDES)];
} Holdable;

/* A limit at one step of the recovery:  normal.t + on_given.[own; r] <= bound + give slack. */
typedef struct {
    real normal[RECOVERY_MOVES], on_given[OWN + NR], bound, give;
    int slack; /* its place among the unknowns */
} SoftLimit;

typedef struct {
    /* The user's coordinates, and the plant's start in them. */
    real x_origin[NX], x_unit[NX], x_rounding[NX];
    real y_origin[NY], y_unit[NY];
    real u_origin[NU], resolution[NU], farthest_wanted[NU];
    Actuator actuator;
    real target_origin[SOME(NT)], target_unit[SOME(NT)], least_effort[NR];
    real shown_origin[SHOWN], shown[SHOWN][NR]; /* the reference */
    int sensor[NY];                             /* those of the state, then of disturbances */
    int input[PAST + NV];                       /* which one each past input and each v is */
    real x0[NX], x0_error[NX], u0[NU], y_ref[SOME(NT)];
    real holding[NU][NX + 1]; /* the input before a start at x, on [x; 1] */

    /* The model: next x = step pair + P s, with |s| <= D |V pair + v| + w. Sensors read C x. */
    real step[NX][PAIR], P[CHANNELS][NX];
    real D[CHANNELS][SOME(SIGNALS)], V[SOME(SIGNALS)][PAIR], v[SOME(SIGNALS)], w[CHANNELS];
    real C[SOME(NC)][NX], noise[SOME(NC)], reading_bound[SOME(NW)];
    real sides[SOME(SIDES)][PAIR], side_bounds[SOME(SIDES)]; /* the limits, each with one side */
    int lacks_state[SOME(SIDES)];

    /* The observer and the zonotope. A matrix on the readings has a row for each sensor. */
    real prediction[OWN_INPUT][OWN], L[SOME(NC)][OBSERVED], gain[SOME(NC)][NX];
    real inverse[SOME(NC)][NX], inverse_radius[NX]; /* of C, and what the noise leaves of x */
    real resting[SOME(NC)][NX], unseen[NX][NX], resting_radius[NX]; /* a start without x0 */

    /* The law: v = law own + added plan. The input that acts may be off by `delivery`. */
    real law[NV][OWN], added[NV][PLAN], delivery[NV];
    real to_errors[NE][NX + OWN_INPUT]; /* e, on [x; own] */
    real to_reference[NR][NX];
    real next[NE][NE + NV + NR]; /* the next e, on [e; the first move; r] */

    /* The check. Step LAST stands for all later ones. A table by lag runs backward, so that it
     * meets the moves, or the bounds d on the channels, in their order. */
    Rows on_given[STEPS][GIVEN], on_move[LAST * NV], on_state[LISTED][NX];
    Rows response[SOME(LISTED * VARYING)];    /* to a channel that depends on the pair, by lag */
    Rows sums[STEPS - HORIZON][SOME(VARYING)]; /* to its one bound for all steps after the moves */
    Rows highest[SOME(HORIZON * VARYING)], peak[NE]; /* from step LAST on, to each d and to e */
    Rows settled[STEPS]; /* to the other channels, with the margin of each limit */
    real ending[NE][NE + PLAN], ending_on_state[NE][NX]; /* e at step LAST, less its steady value */
    real varying_D[SOME(VARYING)][SOME(SIGNALS)], varying_w[SOME(VARYING)];
    real bounds[SOME(LIMITS)][2];
    real headroom[STEPS][SOME(LIMITS)]; /* for the QP; 0 where no plan can change a limit */

    /* The tube. One more entry stands for all lags from LAGS on. */
    Rows constant[LAGS + 1]; /* the response to the other channels */
    Rows later_on_state[NX], later_response[SOME(VARYING)];

    /* The cost is cost_scale times the squares of these on each move, and on r less its aim. */
    real move_root[NV][NV], reference_root[NR][NR], cost_scale;
    Whitened goals[GOALS];
    Holdable holdable[TRIES];
    real sides_at_rest[SOME(SIDES)][NR], centre[NR];

    SoftLimit soft[SOME(SOFT_LIMITS)];
    real soft_input[NV][OWN + NR + RECOVERY_MOVES]; /* the recovery's v, on [own; r; t] */
    real sides_under_load[SOME(SIDES)][OWN], backed_off[SOME(SIDES)];

#if IS_SINGLE
    /* The design allows for the rounding of numbers up to these sizes. */
    real pair_range[PAIR], start_range[NE], plan_range[PLAN];
#endif
} Data;

/* It holds centre + sum of beta[i] G[i], for all |beta| <= 1. */
typedef struct {
    real centre[NX], G[CAPACITY][NX];
    int columns;
} Zonotope;

/* What the sensors have read, in the order of data.sensor. A lost reading is 0. */
typedef struct {
    real y[NY];
    bool is_lost[NY];
} Readings;

/* Where a plan starts: e, and what the errors add to each value without the plan's doing. */
typedef struct {
    real e[NE], ending_spread[NE];
    Rows spread[STEPS];
    bool has_incumbent; /* whose proof covers the limits that no plan can change */
} Start;

/* The LU factors of the linear system that sets the late bounds on the channels. */
typedef struct {
    real lu[SOME(VARYING)][SOME(VARYING)];
} Factors;

/* The findings on one plan: its values without errors, and bounds on what those add. */
typedef struct {
    Rows values[STEPS], spread[STEPS]; /* without the share of `late` */
    real ending[NE];
    real d[SOME(HORIZON * VARYING)], late[SOME(VARYING)]; /* `late` is for all steps after those */
    unsigned short terms[SOME(VARYING)];                  /* the step that sets each of them */
    Factors factors;
} Checked;

/* One side of a limit at one step, and by how much a plan may pass it. */
typedef struct {
    real excess;
    int step, limit, side;
} Place;

/* One linear piece of the excess at a place: the late terms, and a sign for each absolute value. */
typedef struct {
    unsigned short lift; /* what rounding added to it in the check, in quarters of the headroom */
    unsigned short step, limit, side, terms[SOME(VARYING)], signs[SIGN_WORDS];
} Piece;

/* All that a call needs besides the loop's memory and its stack. Nothing outlives the call. */
typedef struct {
    Qp qp;
    Zonotope bounds;
    Start start;
    Checked checked;
    long iterations_left;
} Work;

typedef char the_workspace_must_fit[sizeof(Work) <= sizeof((Loop *)0)->work ? 1 : -1];
typedef char the_pieces_must_fit[MAX_CUTS * sizeof(Piece) <= sizeof((Loop *)0)->pieces ? 1 : -1];

extern const Data data;

/* Add the most that the columns of G move each value, so many steps later. */
static inline void add_spread(real *restrict sum, int lag, const real *G, int columns)
{
    Rows total;
    UNROLLED for (int i = 0; i < ROWS; i++) total[i] = sum[i];
    for (int k = 0; k < columns; k++) {
        Rows moved;
        UNROLLED for (int i = 0; i < ROWS; i++) moved[i] = G[k * NX] * data.on_state[lag][0][i];
        UNROLLED for (int x = 1; x < NX; x++)
            add_short(moved, G[k * NX + x], data.on_state[lag][x], ROWS);
        UNROLLED for (int i = 0; i < ROWS; i++) total[i] += fabs(moved[i]);
    }
    UNROLLED for (int i = 0; i < ROWS; i++) sum[i] = total[i];
}

static inline void gather_given(const real e[NE], const real plan[PLAN], real given[GIVEN])
{
    memcpy(given, e, NE * sizeof(real));
    memcpy(given + NE, plan + MOVES, NR * sizeof(real));
    given[NE + NR] = 1;
}

/* Bound each channel that depends on the pair, at a step with these values and this spread. */
static inline void bound_channels(real *restrict d, const real *values, const real *spread)
{
    real sizes[SOME(SIGNALS)] = {0};
    UNROLLED for (int i = 0; i < SIGNALS; i++) sizes[i] = fabs(values[i]) + spread[i];
    for (int i = 0; i < VARYING; i++)
        d[i] = short_dot(data.varying_D[i], sizes, SIGNALS) + data.varying_w[i];
}

void scale_readings(const real y[NY], Readings *readings);
void scale_inputs(const real u[NU], real v[NV]);
void remember_inputs(const real u[NU], int count, real own[OWN]);
void holding_input(Qp *qp, const real x[NX], real u[NU]);
void reference_for(const real *target, real reference[NR]);
bool differs(const real u[NU], const real other[NU]);
bool is_modelled(const real u[NU], const real own[OWN]);
void report(const Zonotope *bounds, const real reference[NR], Result *result);

/* These return the place of a reading that refutes the model, or -1. */
int estimate_first(Loop *loop, const Readings *readings, Zonotope *bounds);
int estimate_next(Loop *loop, const Readings *readings, Zonotope *bounds);

void radius_of(const real *G, int columns, real radius[NX]);
void add_box(Zonotope *set, const real radius[NX]);
void predict(const Loop *loop, Zonotope *set);
void correct(Zonotope *set, const real *gain, const real *surprise, int first, int count);
bool is_in_range(const Zonotope *set, const real own[OWN]);

/* The plan that a step follows, unless its law is the recovery. */
typedef struct {
    real plan[PLAN], cost;
    Status status;
    FUNCTION(law) law;
    bool is_wanted; /* the plan begins with the safety filter's input */
} Choice;

void choose(Loop *loop, Work *work, const real *wanted, Choice *choice);
void first_input(const real own[OWN], const real plan[PLAN], real v[NV]);
bool begins_with(const real own[OWN], const real plan[PLAN], const real u[NU]);

void advance_tube(Loop *loop);
void start_in_tube(const Loop *loop, Start *start);
bool start_in_zonotope(const Zonotope *bounds, const real own[OWN], Start *start);
bool check(const Start *start, const real plan[PLAN], Checked *checked);
int find_tightest(const Work *work, real least, Place *tightest, int most);
void factorise(const unsigned short *terms, Factors *factors);
void piece_of(const Checked *checked, Piece *piece);
real tangent(Work *work, const Piece *piece, real slope[PLAN]);

/* What a search is asked, and what it has found. */
typedef struct {
    Goal goal;
    real aim[PLAN], added[NV]; /* the safety filter wants its input to be law own + added */
    const real *last_plan;     /* shifted to this step */
    bool has_plan;
    real plan[PLAN];
} Search;

Status search(Loop *loop, Work *work, Search *asked);

bool project_reference(Qp *qp, const Holdable *holdable, const real *bounds, real reference[NR]);
void make_holdable(Qp *qp, real reference[NR]);
void recover(Work *work, const real own[OWN], real reference[NR], real v[NV]);

#endif
