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

bool is_within(Set set, const double z[NZ], double slack)
{
    const int end = set == STATE_SET ? STAGE_ROWS : ROWS;
    for (int r = set == STATE_SET ? INPUT_ROWS : STAGE_ROWS; r < end; r++) {
        const Row *row = &data.rows[r];
        const double nominal = dot(row->normal, z, NZ);
        if (!(excess(row, 0, nominal, 0) <= slack && excess(row, 1, nominal, 0) <= slack))
            return false;
    }
    return true;
}

/* Follow a plan on the nominal model. y has NU entries for each step. */
void roll_out(Path *path, const double z[NZ], int horizon, const double *y, Coordinates kind)
{
    double pair[PAIR];
    path->horizon = horizon;
    memcpy(path->start, z, sizeof path->start);
    for (int j = 0; j < horizon; j++) {
        const Map map = map_of(kind, horizon - j);
        double *outputs = path->outputs[j];
        memcpy(pair, j ? path->outputs[j - 1] : z, NZ * sizeof(double));
        memcpy(pair + NZ, y + j * NU, NU * sizeof(double));
        for (int i = 0; i < OUTPUTS; i++) outputs[i] = dot(map[i], pair, PAIR);
        for (int i = 0; i < SIGNALS; i++)
            path->magnitudes[j * SIGNALS + i] = fabs(outputs[PAIR + i]);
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
    for (int j = 0; j < path->horizon; j++) {
        const int rows = j == path->horizon - 1 ? ROWS : STAGE_ROWS, past = (j + 1) * SIGNALS;
        for (int r = 0; r < rows; r++) {
            const Row *row = &data.rows[r];
            const double *spread = row->spread + (HORIZON * SIGNALS - past);
            const double nominal = dot(row->normal, path->outputs[j], PAIR);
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
    double normal[UNKNOWNS], on_outputs[OUTPUTS];

    memset(normal, 0, (size_t)qp->size * sizeof(double));
    for (int i = 0; i < PAIR; i++) on_outputs[i] = sign * row->normal[i];
    for (int j = breach.step; j >= 0; j--) {
        const Map map = map_of(AS_UNKNOWNS, path->horizon - j);
        const double *spread = row->spread + (HORIZON - 1 - (breach.step - j)) * SIGNALS;
        double on_pair[PAIR] = {0};
        for (int i = 0; i < SIGNALS; i++)
            on_outputs[PAIR + i] = copysign(weight * spread[i], path->outputs[j][PAIR + i]);
        for (int i = 0; i < OUTPUTS; i++) add_scaled(on_pair, on_outputs[i], map[i], PAIR);
        memcpy(normal + j * NU, on_pair + NZ, NU * sizeof(double));
        for (int i = 0; i < PAIR; i++) on_outputs[i] = i < NZ ? on_pair[i] : 0;
    }
    const double room = weight * (row->bound[breach.side] - row->noise[breach.step]);
    qp_add(qp, normal, room - dot(on_outputs, path->start, NZ));
}
