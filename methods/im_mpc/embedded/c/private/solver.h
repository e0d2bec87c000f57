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
 *     actuator.c  the nearest input that the actuator can deliver
 *     data.c      the numbers of one problem; its sizes are in sizes.h
 */
#ifndef SOLVER_H
#define SOLVER_H

#include "sizes.h"

#include "numerics.h"

/* Every name that the linker sees carries the controller's, so that several can share a program. */
#define data FUNCTION(private_data)
#define work FUNCTION(private_work)
#define is_within FUNCTION(private_is_within)
#define roll_out FUNCTION(private_roll_out)
#define find_breaches FUNCTION(private_find_breaches)
#define add_cut FUNCTION(private_add_cut)
#define search FUNCTION(private_search)
#define recovery_move FUNCTION(private_recovery_move)

typedef FUNCTION(status) Status;

enum {
    PAIR = NZ + NU,
    /* A step's values are z, the sums of z and v that a coupled error depends on, and v. */
    WIDTH = NZ + SUMS + NU,
    UNKNOWNS = HORIZON * NU > RECOVERY_UNKNOWNS ? HORIZON * NU : RECOVERY_UNKNOWNS
};

#include "qp.h"

#include "actuator.h"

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
    /* The user's coordinates. */
    double x_ref[NX], state_unit[NZ], u_ref[NU];
    Actuator actuator;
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

typedef enum { STATE_SET, TERMINAL_SET } Set;
typedef enum { AS_MOVES, AS_UNKNOWNS } Coordinates;

bool is_within(Set set, const double z[NZ], double slack);
void roll_out(Path *path, const double z[NZ], int horizon, const double *y, Coordinates kind);
int find_breaches(const Path *path, double slack, Breach *worst, int most);
void add_cut(Qp *qp, const Path *path, Breach breach);

Status search(const double z[NZ], int shortest, int longest, double allowed, Plan *plan);

bool recovery_move(const double z[NZ], double move[NU]);

#endif
