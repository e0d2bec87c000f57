/* The tightened limits along a plan.
 *
 * A limit is convex in y: it is linear but for the absolute values of the signals, whose weights
 * are not negative. With their signs fixed it becomes a linear inequality, a cut, that every plan
 * still obeys. There are finitely many cuts, so adding those of broken limits comes to an end.
 */
#include "private/solver.h"

typedef const double (*Map)[PAIR];

/* The worst breaches so far, from the worst down. */
typedef struct {
    Breach *items;
    int count, most;
} Ranking;

static const Rows *const rows = &data.rows;

static Map map_of(Coordinates kind, int steps_to_go)
{
    return data.maps[kind == AS_MOVES ? 0 : COST_MAPS > 1 ? steps_to_go : 1];
}

/* How far one side of a row is passed, as a share of its limit. */
static double excess(int r, int side, double nominal, double tightening)
{
    const double value = (side ? -nominal : nominal) + tightening;
    return (value - rows->bound[side][r]) * rows->weight[side][r];
}

static double worse_excess(int r, double nominal, double tightening)
{
    const double upper = excess(r, 0, nominal, tightening);
    const double lower = excess(r, 1, nominal, tightening);
    return lower > upper ? lower : upper;
}

bool is_within(Set set, const double z[NZ], double slack)
{
    const int end = set == STATE_SET ? STAGE_ROWS : ROWS;
    for (int r = set == STATE_SET ? INPUT_ROWS : STAGE_ROWS; r < end; r++) {
        double nominal = 0;
        for (int i = 0; i < NZ; i++) nominal += rows->normal[NU + i][r] * z[i];
        if (!(worse_excess(r, nominal, 0) <= slack)) return false;
    }
    return true;
}

/* Follow a plan on the nominal model. y has NU entries for each step. */
void roll_out(Path *path, const double z[NZ], int horizon, const double *y, Coordinates kind)
{
    path->horizon = horizon;
    memcpy(path->values, z, NZ * sizeof(double));
    for (int j = 0; j < horizon; j++) {
        const Map map = map_of(kind, horizon - j);
        double *values = path->values + j * WIDTH, pair[PAIR];
        memcpy(pair, values, NZ * sizeof(double));
        memcpy(pair + NZ, y + j * NU, NU * sizeof(double));
        for (int i = 0; i < WIDTH; i++) values[NZ + i] = dot(map[i], pair, PAIR);
        for (int i = 0; i < SIGNALS; i++)
            path->magnitudes[j * SIGNALS + i] = fabs(values[data.signals[i]]);
    }
    memset(path->magnitudes + horizon * SIGNALS, 0, (LANES - 1) * sizeof(double));
}

/* Sum the magnitudes of the signals up to a step, each times the spread of its lag. */
static inline double convolve(const double spread[HISTORY], const Path *path, int step)
{
    const int past = (step + 1) * SIGNALS;
    const double *lagged = spread + (HORIZON * SIGNALS - past);
    double sums[LANES] = {0};
    for (int i = 0; i < past; i += LANES)
        for (int k = 0; k < LANES; k++) sums[k] += lagged[i + k] * path->magnitudes[i + k];
    for (int half = LANES / 2; half > 0; half /= 2)
        for (int k = 0; k < half; k++) sums[k] += sums[k + half];
    return sums[0];
}

static void insert(Ranking *ranking, Breach breach)
{
    Breach *items = ranking->items;
    int place = ranking->count < ranking->most ? ranking->count++ : ranking->most;
    for (; place > 0 && items[place - 1].excess < breach.excess; place--)
        if (place < ranking->most) items[place] = items[place - 1];
    if (place < ranking->most) items[place] = breach;
}

/* Bound the excess of some rows from above, which clears most of them. */
static inline void screen(const Path *path, int step, int first, int end, const double *envelope)
{
    const double size = convolve(envelope, path, step);
    double pair[PAIR];
    memcpy(pair, path->values + (step + 1) * WIDTH - NU, sizeof pair);
    for (int r = first; r < end; r++) {
        double nominal = 0;
        for (int i = 0; i < PAIR; i++) nominal += rows->normal[i][r] * pair[i];
        const double tightening = rows->total[r] * size + rows->noise[step][r];
        work.nominal[r] = nominal;
        work.most_excess[r] = worse_excess(r, nominal, tightening);
    }
}

/* Return the worse side of a row that was just screened. */
static inline Breach examine(const Path *path, int step, int r)
{
    const double tightening = convolve(rows->spread[r], path, step) + rows->noise[step][r];
    const double upper = excess(r, 0, work.nominal[r], tightening);
    const double lower = excess(r, 1, work.nominal[r], tightening);
    return (Breach){lower > upper ? lower : upper, step, r, lower > upper};
}

static void check_stages(const Path *path, double slack, Ranking *ranking)
{
    for (int j = 0; j < path->horizon; j++) {
        screen(path, j, 0, STAGE_ROWS, rows->stage_envelope);
        for (int r = 0; r < STAGE_ROWS; r++) {
            if (work.most_excess[r] <= slack) continue;
            const Breach breach = examine(path, j, r);
            if (!(breach.excess <= slack)) insert(ranking, breach);
        }
    }
}

/* Neighbouring rows of the terminal set give much the same cut, so one breach is enough. */
static void check_end(const Path *path, double slack, Ranking *ranking)
{
    const int last = path->horizon - 1;
    Breach worst = {slack, last, -1, 0};
    screen(path, last, STAGE_ROWS, ROWS, rows->terminal_envelope);
    for (int r = STAGE_ROWS; r < ROWS && worst.excess < INFINITY; r++) {
        if (work.most_excess[r] <= worst.excess) continue;
        const Breach breach = examine(path, last, r);
        if (!(breach.excess <= worst.excess)) worst = breach;
    }
    if (worst.row >= 0) insert(ranking, worst);
}

/* List up to `most` limits that a path passes by more than the slack, from the worst down.
 *
 * Return how many are listed, which is 0 only if there is none. A NaN passes every limit. */
int find_breaches(const Path *path, double slack, Breach *worst, int most)
{
    Ranking ranking = {worst, 0, most};
    check_stages(path, slack, &ranking);
    check_end(path, slack, &ranking);
    return ranking.count;
}

/* Add the cut of a broken limit, by the chain rule from its step back to the first. */
void add_cut(Qp *qp, const Path *path, Breach breach)
{
    const int r = breach.row;
    const double weight = rows->weight[breach.side][r], sign = breach.side ? -weight : weight;
    double *normal = work.normal, slopes[WIDTH + NZ] = {0}; /* on a step's values and the next z */

    memset(normal, 0, (size_t)qp->size * sizeof(double));
    for (int i = 0; i < PAIR; i++) slopes[WIDTH - NU + i] = sign * rows->normal[i][r];
    for (int j = breach.step; j >= 0; j--) {
        const Map map = map_of(AS_UNKNOWNS, path->horizon - j);
        const double *spread = rows->spread[r] + (HORIZON - 1 - (breach.step - j)) * SIGNALS;
        for (int i = 0; i < SIGNALS; i++) {
            const int place = data.signals[i];
            slopes[place] += copysign(weight * spread[i], path->values[j * WIDTH + place]);
        }
        double on_pair[PAIR] = {0};
        for (int i = 0; i < WIDTH; i++) add_scaled(on_pair, slopes[NZ + i], map[i], PAIR);
        memcpy(normal + j * NU, on_pair + NZ, NU * sizeof(double));
        for (int i = 0; i < NZ; i++) slopes[WIDTH + i] = slopes[i] + on_pair[i];
        memset(slopes, 0, WIDTH * sizeof(double));
    }
    const double room = weight * (rows->bound[breach.side][r] - rows->noise[breach.step][r]);
    const int place = qp_add(qp, normal, room - dot(slopes + WIDTH, path->values, NZ));
    work.cut_steps[place] = r < STAGE_ROWS ? breach.step + 1 : 0;
}
