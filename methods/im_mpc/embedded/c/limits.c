/* The tightened limits along a plan.
 *
 * A limit is convex in y: it is linear but for the absolute values of the signals, whose weights
 * are not negative. With their signs fixed it becomes a linear inequality, a cut, that every plan
 * still obeys. There are finitely many cuts, so adding those of broken limits comes to an end.
 */
#include "private/solver.h"

typedef const double (*Map)[PAIR];

static Map map_of(Coordinates kind, int steps_to_go)
{
    return data.maps[kind == AS_MOVES ? 0 : COST_MAPS > 1 ? steps_to_go : 1];
}

/* How far one side of a row is passed, as a share of its limit. */
static double excess(const Row *row, int side, double nominal, double tightening)
{
    return ((side ? -nominal : nominal) + tightening - row->bound[side]) * row->weight[side];
}

static bool holds(const Row *row, double nominal, double tightening, double slack)
{
    return excess(row, 0, nominal, tightening) <= slack &&
           excess(row, 1, nominal, tightening) <= slack;
}

bool is_within(Set set, const double z[NZ], double slack)
{
    const int end = set == STATE_SET ? STAGE_ROWS : ROWS;
    for (int r = set == STATE_SET ? INPUT_ROWS : STAGE_ROWS; r < end; r++) {
        const Row *row = &data.rows[r];
        if (!holds(row, dot(row->normal + NU, z, NZ), 0, slack)) return false;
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
}

/* Insert into a list that is sorted from the worst down, and return its new length. */
static int rank_breach(Breach breach, Breach *worst, int count, int most)
{
    int place = count < most ? count++ : most;
    for (; place > 0 && worst[place - 1].excess < breach.excess; place--)
        if (place < most) worst[place] = worst[place - 1];
    if (place < most) worst[place] = breach;
    return count;
}

/* List the limits that a path passes by more than the slack, or the `most` worst of them.
 *
 * Return how many are listed. A NaN passes every limit. */
int find_breaches(const Path *path, double slack, Breach *worst, int most)
{
    int count = 0;
    double largest = 0;
    for (int j = 0; j < path->horizon; j++) {
        const int rows = j == path->horizon - 1 ? ROWS : STAGE_ROWS, past = (j + 1) * SIGNALS;
        for (int i = past - SIGNALS; i < past; i++)
            largest = path->magnitudes[i] <= largest ? largest : path->magnitudes[i];
        for (int r = 0; r < rows; r++) {
            const Row *row = &data.rows[r];
            const double nominal = dot(row->normal, path->values + (j + 1) * WIDTH - NU, PAIR);
            /* Most limits would hold even if every signal were the largest. */
            if (holds(row, nominal, row->spread_sum[j] * largest + row->noise[j], slack)) continue;
            const double *spread = row->spread + (HORIZON * SIGNALS - past);
            const double tightening = dot(spread, path->magnitudes, past) + row->noise[j];
            for (int side = 0; side < 2; side++) {
                const Breach breach = {excess(row, side, nominal, tightening), j, r, side};
                if (!(breach.excess <= slack)) count = rank_breach(breach, worst, count, most);
            }
        }
    }
    return count;
}

/* Add the cut of a broken limit, by the chain rule from its step back to the first. */
void add_cut(Qp *qp, const Path *path, Breach breach)
{
    const Row *row = &data.rows[breach.row];
    const double weight = row->weight[breach.side], sign = breach.side ? -weight : weight;
    double normal[UNKNOWNS], slopes[WIDTH + NZ] = {0}; /* on a step's values and the next z */

    memset(normal, 0, (size_t)qp->size * sizeof(double));
    add_scaled(slopes + WIDTH - NU, sign, row->normal, PAIR);
    for (int j = breach.step; j >= 0; j--) {
        const Map map = map_of(AS_UNKNOWNS, path->horizon - j);
        const double *spread = row->spread + (HORIZON - 1 - (breach.step - j)) * SIGNALS;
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
    const double room = weight * (row->bound[breach.side] - row->noise[breach.step]);
    qp_add(qp, normal, room - dot(slopes + WIDTH, path->values, NZ));
}
