/* What the parts of the controller share. A program includes only the header one folder up.
 *
 * The controller is interval-matrix MPC. It picks the horizon N and the unknowns y that minimise
 *
 *     price(N, z) + cost_scale |y|^2
 *
 * under limits that are tightened for every model and disturbance. z is the state, measured from
 * the setpoint, divided by its unit, and extended by what the limits remember of the last step.
 * v is the input, measured and divided in the same way.
 *
 *     control.c   the public functions, and the rules of a closed loop
 *     search.c    the best plan over a range of horizons
 *     limits.c    the path of a plan, the limits that it breaks, and the cut that each gives
 *     recovery.c  the way back from a state without a plan
 *     qp.c        the shortest y under some cuts, or a proof that there is none
 *     actuator.c  from v to an input that the actuator can deliver
 *     data.c      the numbers of one problem; its sizes are in sizes.h
 */
#ifndef SOLVER_H
#define SOLVER_H

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "sizes.h"

#if DBL_MANT_DIG < 53
#error "the controller's tolerances need a 64-bit double"
#endif
#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "-ffast-math removes the checks for NaN that the controller relies on"
#endif
/* No macro tells of clang's -fno-honor-nans and its kin, so they are switched off here. */
#ifdef __clang__
#pragma clang diagnostic ignored "-Wignored-pragmas"
#pragma float_control(precise, on)
#endif
#ifdef _M_FP_FAST
#error "/fp:fast removes the checks for NaN that the controller relies on"
#endif
/* This fails to compile under -fsingle-precision-constant, which would round the data to float. */
typedef char constants_must_be_double_precision[sizeof 0.1 == sizeof(double) ? 1 : -1];

/* Every name that the linker sees carries the controller's, so that several can share a program. */
#define data FUNCTION(private_data)
#define work FUNCTION(private_work)
#define qp_clear FUNCTION(private_qp_clear)
#define qp_release FUNCTION(private_qp_release)
#define qp_add FUNCTION(private_qp_add)
#define qp_minimise FUNCTION(private_qp_minimise)
#define qp_fold FUNCTION(private_qp_fold)
#define is_within FUNCTION(private_is_within)
#define roll_out FUNCTION(private_roll_out)
#define find_breaches FUNCTION(private_find_breaches)
#define add_cut FUNCTION(private_add_cut)
#define search FUNCTION(private_search)
#define recovery_move FUNCTION(private_recovery_move)
#define deliver FUNCTION(private_deliver)

typedef FUNCTION(status) Status;

enum {
    PAIR = NZ + NU,
    /* A step's values are z, the sums of z and v that a coupled error depends on, and v. */
    WIDTH = NZ + SUMS + NU,
    UNKNOWNS = HORIZON * NU > RECOVERY_UNKNOWNS ? HORIZON * NU : RECOVERY_UNKNOWNS,
    MAX_BINDING = UNKNOWNS < MAX_CUTS ? UNKNOWNS : MAX_CUTS
};

/* Two opposite limits, which share their tightening. At step j, with the signals s_i of step i,
 *
 *     +-normal.[v; next z] + sum over i <= j of spread[HORIZON-1 - (j-i)].|s_i| + noise[j] <= bound
 */
typedef struct {
    double normal[PAIR];
    double spread[HORIZON * SIGNALS];
    double spread_sum[HORIZON]; /* of the entries that step j uses */
    double noise[HORIZON];
    double bound[2];
    double weight[2]; /* turns an excess into a share of the limit; 0 if there is no such side */
} Row;

/* A lower bound on |y| at every state: slope.z - offset. */
typedef struct {
    double slope[NZ], offset;
} Floor;

/* A limit of the recovery, at each of its steps: normal.[v; next z] <= bound. */
typedef struct {
    double normal[PAIR], bound;
} Limit;

typedef struct {
    /* The user's coordinates. An infinite bound is no bound. */
    double x_ref[NX], state_unit[NZ], u_ref[NU], input_unit[NU];
    double u_min[NU], u_max[NU];
    double oblique[OBLIQUE_ROWS][NU], oblique_bound[OBLIQUE_ROWS]; /* the other rows of U */
    double u_inside[NU];                                           /* a point of U */
    double du_max[NU];
    int last_input[NU];                    /* where z remembers an input, or -1 */
    double memory_min[NZ], memory_max[NZ]; /* of the entries of z after the first NX */
    double first_state[NZ];                /* those entries at a first step */

    double model[NZ][PAIR]; /* [A B] */
    double gain[NU][NZ];    /* K */
    /* From [z; y] to the rest of a step's values and the next z. In the first map y is the move
     * v - Kz. The others are in the unknowns of the cost: one for all steps, or one for each number
     * of steps to go. */
    double maps[1 + COST_MAPS][WIDTH][PAIR];
    int signals[SIGNALS]; /* the values that cause an error of the model */

    double gamma, cost_scale;
    double to_go[1 + COST_MAPS][NZ][NZ]; /* with the lq cost: z.to_go[N]z is price(N, z) */

    Row rows[ROWS]; /* those of U, then of X, then of the terminal set */
    Floor floors[FLOORS];
    int floors_end[1 + HORIZON]; /* horizon N has those from floors_end[N-1] to floors_end[N] */

    Limit limits[LIMITS]; /* the hard ones, and then the soft */
    double move_unit[NU];
    int blocks[RECOVERY_STEPS];      /* the slack of each step */
    double softness[RECOVERY_STEPS]; /* and the share of a limit that one unit of it gives */
} Data;

/* The inequality normal.y <= bound + slack, which every plan obeys. */
typedef struct {
    double normal[UNKNOWNS], bound;
    double inverse_length; /* of the normal */
    bool is_binding;
} Cut;

typedef struct {
    int size;     /* of y */
    double slack; /* change it only before qp_release */
    double y[UNKNOWNS];

    Cut cuts[MAX_CUTS];
    int cut_count, oldest;

    /* y is minus the sum of multiplier[i] times the normal of cuts[binding[i]]. One more than
     * `rank` has a multiplier while a cut enters, and in a proof that there is no y. */
    int rank, proof_size, binding[MAX_BINDING + 1];
    double multiplier[MAX_BINDING + 1];
    /* Normal i is the sum of triangle[i][k] basis[k] over k <= i, and the basis is orthonormal. */
    double basis[MAX_BINDING][UNKNOWNS], triangle[MAX_BINDING][MAX_BINDING];

    long steps_left;
} Qp;

typedef enum { QP_OPTIMAL, QP_BEYOND_REACH, QP_CONFLICT, QP_OUT_OF_STEPS } QpEnd;

/* The cuts folded by their multipliers into one: every y has |y| length >= gap - slack weight. */
typedef struct {
    double gap, weight, length;
} Fold;

typedef struct {
    int horizon;
    double values[HORIZON * WIDTH + NZ];
    double magnitudes[HORIZON * SIGNALS]; /* of the signals */
} Path;

typedef struct {
    double excess;
    int step, row, side;
} Breach;

typedef struct {
    int horizon;
    double cost;
    double slack; /* the share by which it may pass a limit */
    double moves[HORIZON][NU];
    bool is_resting; /* it is v = Kz, inside the terminal set */
} Plan;

/* All that a call writes, besides its arguments and its stack. Nothing here outlives the call. */
typedef struct {
    Qp qp;
    Path path;
    Plan plan;
} Work;

extern const Data data;
extern Work work;

void qp_clear(Qp *qp, int size);
void qp_release(Qp *qp);
void qp_add(Qp *qp, const double *normal, double bound);
QpEnd qp_minimise(Qp *qp, double reach);
Fold qp_fold(const Qp *qp);

typedef enum { STATE_SET, TERMINAL_SET } Set;
typedef enum { AS_MOVES, AS_UNKNOWNS } Coordinates;

bool is_within(Set set, const double z[NZ], double slack);
void roll_out(Path *path, const double z[NZ], int horizon, const double *y, Coordinates kind);
int find_breaches(const Path *path, double slack, Breach *worst, int most);
void add_cut(Qp *qp, const Path *path, Breach breach);

Status search(const double z[NZ], int shortest, int longest, double allowed, Plan *plan);

bool recovery_move(const double z[NZ], double move[NU]);

void deliver(const double z[NZ], const double v[NU], double u[NU]);

/* Four sums, since a compiler may not reorder one, and each addition would wait for the last. */
static inline double dot(const double *a, const double *b, int size)
{
    double sums[4] = {0, 0, 0, 0};
    int i = 0;
    for (; i + 4 <= size; i += 4)
        for (int k = 0; k < 4; k++) sums[k] += a[i + k] * b[i + k];
    for (; i < size; i++) sums[0] += a[i] * b[i];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

static inline void add_scaled(double *restrict sum, double factor, const double *term, int size)
{
    for (int i = 0; i < size; i++) sum[i] += factor * term[i];
}

/* A NaN becomes the lower bound. */
static inline double clip(double value, double lower, double upper)
{
    return value > upper ? upper : value >= lower ? value : lower;
}

#endif
