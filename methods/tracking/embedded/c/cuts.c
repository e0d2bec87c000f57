/* The tangent of a limit's excess, by the chain rule from its step back to the first.
 *
 * The excess is convex in the plan. It is linear but for absolute values and for the choice of the
 * late terms, and their weights are not negative. So any signs and any terms give a linear piece
 * that lies below it, from any start, and every safe plan obeys that cut.
 */
#include "private/solver.h"

/* A piece has the signs of each step's signals, then of each late term's, and of the ending. */
enum { ENDING_SIGNS = (HORIZON + VARYING) * SIGNALS, WORD = 16 };

typedef char the_signs_must_fit[ENDING_SIGNS + NE <= WORD * SIGN_WORDS ? 1 : -1];

static void note_signs(Piece *piece, int first, const real *values, int count)
{
    for (int i = 0, bit = first; i < count; i++, bit++)
        if (values[i] < 0) piece->signs[bit / WORD] |= (unsigned short)(1u << bit % WORD);
}

static real with_sign(const Piece *piece, unsigned bit, real weight)
{
    return piece->signs[bit / WORD] >> bit % WORD & 1 ? -weight : weight;
}

/* Give the signs and the terms of a checked plan. Its place is left to the caller. */
void piece_of(const Checked *checked, Piece *piece)
{
    memset(piece, 0, sizeof *piece);
    memcpy(piece->terms, checked->terms, sizeof piece->terms);
    for (int j = 0; j < HORIZON + VARYING; j++) {
        const int step = j < HORIZON ? j : checked->terms[j - HORIZON];
        note_signs(piece, j * SIGNALS, checked->values[step], SIGNALS);
    }
    note_signs(piece, ENDING_SIGNS, checked->ending, NE);
}

/* How much the piece depends on the plan, on [e; r; 1], and on each bound d before `late`. */
typedef struct {
    const Start *start;
    const Piece *piece;
    real *on_plan, on_given[GIVEN], on_d[SOME(HORIZON * VARYING)];
} Slopes;

/* Add what `count` rows of a step contribute, from the `first` on. Their spreads have these
 * weights, and their values those with a sign. */
static INLINED void pass_back(Slopes *slopes, int step, int first, int count, const real *weights,
                              const real *signed_weights)
{
    const int earlier = step < HORIZON ? step : HORIZON;
    const int moves = step == LAST ? 0 : step < HORIZON ? step + 1 : HORIZON;
    const Rows *response = step == LAST ? data.highest : data.response + (LISTED - step) * VARYING;
    real *constant = &slopes->on_given[GIVEN - 1];
    add_products(slopes->on_d, response, earlier * VARYING, first, weights, count);
    if (moves > 0)
        add_products(slopes->on_plan, data.on_move + (LAST - 1 - step) * NV, moves * NV, first,
                     signed_weights, count);
    add_products(slopes->on_given, data.on_given[step], GIVEN, first, signed_weights, count);
    *constant += short_dot(slopes->start->spread[step] + first, weights, count);
    for (int i = 0; i < NE && step == LAST; i++) {
        const real weight = short_dot(data.peak[i] + first, weights, count);
        const real factor = with_sign(slopes->piece, (unsigned)(ENDING_SIGNS + i), weight);
        add_scaled(slopes->on_given, factor, data.ending[i], NE);
        add_scaled(slopes->on_plan, factor, data.ending[i] + NE, PLAN);
        *constant += weight * slopes->start->ending_spread[i];
    }
}

/* Add what the channels' bounds at one step contribute, with these weights and these signs. */
static void pass_channels_back(Slopes *slopes, int step, int signs, const real *on_d)
{
    real weights[SOME(SIGNALS)] = {0}, signed_weights[SOME(SIGNALS)] = {0};
    for (int i = 0; i < VARYING; i++) add_short(weights, on_d[i], data.varying_D[i], SIGNALS);
    for (int i = 0; i < SIGNALS; i++)
        signed_weights[i] = with_sign(slopes->piece, (unsigned)(signs * SIGNALS + i), weights[i]);
    slopes->on_given[GIVEN - 1] += short_dot(on_d, data.varying_w, VARYING);
    pass_back(slopes, step, 0, SIGNALS, weights, signed_weights);
}

/* Solve the transpose of the late system. */
static void solve_transposed(const Factors *factors, real *values)
{
    for (int i = 0; i < VARYING; i++) {
        values[i] /= factors->lu[i][i];
        add_scaled(values + i + 1, -values[i], factors->lu[i] + i + 1, VARYING - i - 1);
    }
    for (int i = VARYING - 1; i > 0; i--) {
        const real value = values[i];
        add_scaled(values, -value, factors->lu[i], i);
    }
}

/* Channels whose terms are those of one step pass back together. */
static void pass_late_back(Slopes *slopes, int step, int row, Factors *factors)
{
    const unsigned short *terms = slopes->piece->terms;
    real on_late[SOME(VARYING)] = {0};
    for (int i = 0; i < VARYING; i++) on_late[i] = data.sums[step - HORIZON][i][row];
    factorise(terms, factors);
    solve_transposed(factors, on_late);
    for (int i = 0; i < VARYING; i++) {
        real together[SOME(VARYING)] = {0};
        if (on_late[i] == 0) continue;
        for (int k = i; k < VARYING; k++) {
            if (terms[k] != terms[i]) continue;
            together[k] = on_late[k];
            on_late[k] = 0;
        }
        pass_channels_back(slopes, terms[i], HORIZON + i, together);
    }
}

/* Give a piece's slope from work->start, and return its value at the plan 0. */
real tangent(Work *work, const Piece *piece, real slope[PLAN])
{
    const int step = piece->step, row = SIGNALS + piece->limit;
    const real weight = 1, signed_weight = piece->side ? -1 : 1;
    Slopes slopes = {&work->start, piece, slope, {0}, {0}};
    memset(slope, 0, PLAN * sizeof(real));
    pass_back(&slopes, step, row, 1, &weight, &signed_weight);
    if (step > HORIZON) pass_late_back(&slopes, step, row, &work->checked.factors);
    for (int j = (step < HORIZON ? step : HORIZON) - 1; j >= 0; j--)
        pass_channels_back(&slopes, j, j, slopes.on_d + j * VARYING);
    add_scaled(slope + MOVES, 1, slopes.on_given + NE, NR);
    return short_dot(slopes.on_given, work->start.e, NE) + slopes.on_given[GIVEN - 1] -
           data.bounds[piece->limit][piece->side];
}
