/* The shortest y under a table of cuts, by the dual method of Goldfarb and Idnani (1983).
 *
 * y starts at 0 and only grows. A broken cut enters by a step along the part of its normal that the
 * binding cuts leave free, and a cut whose multiplier reaches 0 on the way leaves. So cuts can be
 * added between calls, and those that do not bind can be overwritten.
 *
 * Nothing here is trusted. The caller checks y against the limits, and the multipliers by qp_fold.
 */
#include "private/solver.h"

/* A share of a normal's length below this is rounding error. */
#define NOISE (real)(IS_SINGLE ? 1e-6 : 1e-13)

/* Start anew with no cuts. */
void qp_clear(Qp *qp, int size)
{
    qp->size = size;
    qp->slack = 0;
    qp->cut_count = qp->oldest = 0;
    qp_release(qp);
}

/* Go back to y = 0, and keep the cuts. */
void qp_release(Qp *qp)
{
    qp->rank = qp->proof_size = 0;
    for (int i = 0; i < qp->size; i++) qp->y[i] = 0;
    for (int i = 0; i < qp->cut_count; i++) qp->cuts[i].is_binding = false;
}

/* Return the new cut's place. In a full table the oldest cut that does not bind gives way, which
 * needs rank < MAX_CUTS. */
int qp_add(Qp *qp, const real *normal, real bound)
{
    Cut *cut;
    if (qp->cut_count < MAX_CUTS) {
        cut = &qp->cuts[qp->cut_count++];
    } else {
        do {
            cut = &qp->cuts[qp->oldest];
            qp->oldest = (qp->oldest + 1) % MAX_CUTS;
        } while (cut->is_binding);
    }
    memcpy(cut->normal, normal, (size_t)qp->size * sizeof(real));
    cut->bound = bound;
    cut->inverse_length = 1 / sqrt(long_dot(normal, normal, qp->size) + TINY);
    cut->is_binding = false;
    return (int)(cut - qp->cuts);
}

static real violation(const Qp *qp, const Cut *cut)
{
    return long_dot(cut->normal, qp->y, qp->size) - cut->bound - qp->slack;
}

/* Return the broken cut that is farthest from y, or -1. */
static int farthest_cut(const Qp *qp)
{
    int farthest = -1;
    real distance = 0;
    for (int i = 0; i < qp->cut_count; i++) {
        const Cut *cut = &qp->cuts[i];
        const real amount = cut->is_binding ? 0 : violation(qp, cut);
        if (amount > ACCURACY / 10 && amount * cut->inverse_length > distance) {
            distance = amount * cut->inverse_length;
            farthest = i;
        }
    }
    return farthest;
}

/* Move the part of `rest` that lies in the basis to its coordinates `along`. */
static void orthogonalise(const Qp *qp, real *along, real *rest)
{
    real part[MAX_BINDING];
    for (int i = 0; i < qp->rank; i++) part[i] = long_dot(qp->basis[i], rest, qp->size);
    for (int i = 0; i < qp->rank; i++) {
        along[i] += part[i];
        add_scaled(rest, -part[i], qp->basis[i], qp->size);
    }
}

/* Write the vector with these coordinates in the basis as a sum of the binding normals. */
static void in_normals(const Qp *qp, const real *along, real *shares)
{
    memcpy(shares, along, (size_t)qp->rank * sizeof(real));
    for (int i = qp->rank - 1; i >= 0; i--) {
        shares[i] /= qp->triangle[i][i];
        add_scaled(shares, -shares[i], qp->triangle[i], i);
    }
}

static void rotate(real *restrict a, real *restrict b, real cosine, real sine)
{
    const real first = *a;
    *a = cosine * first + sine * *b;
    *b = cosine * *b - sine * first;
}

/* Release a binding cut, and keep `along` and `rest` true for the entering one.
 *
 * Each later normal then has an entry beyond the triangle, which a Givens rotation removes. */
static void release(Qp *qp, int leaving, real *along, real *rest)
{
    const int last = --qp->rank;
    qp->cuts[qp->binding[leaving]].is_binding = false;
    for (int i = leaving; i <= last; i++) {
        qp->binding[i] = qp->binding[i + 1];
        qp->multiplier[i] = qp->multiplier[i + 1];
    }
    for (int i = leaving; i < last; i++) {
        const real *next = qp->triangle[i + 1];
        const real length = sqrt(next[i] * next[i] + next[i + 1] * next[i + 1]);
        const real cosine = next[i] / length, sine = next[i + 1] / length;
        for (int k = i + 1; k <= last; k++)
            rotate(&qp->triangle[k][i], &qp->triangle[k][i + 1], cosine, sine);
        for (int k = 0; k < qp->size; k++)
            rotate(&qp->basis[i][k], &qp->basis[i + 1][k], cosine, sine);
        rotate(&along[i], &along[i + 1], cosine, sine);
        memcpy(qp->triangle[i], next, (size_t)(i + 1) * sizeof(real));
    }
    add_scaled(rest, along[last], qp->basis[last], qp->size);
}

/* Let the entering cut, which stands after the binding ones, join them. */
static void bind(Qp *qp, const real *along, const real *rest, real length)
{
    const int last = qp->rank++;
    const real inverse = 1 / length;
    qp->cuts[qp->binding[last]].is_binding = true;
    for (int k = 0; k < qp->size; k++) qp->basis[last][k] = inverse * rest[k];
    memcpy(qp->triangle[last], along, (size_t)last * sizeof(real));
    qp->triangle[last][last] = length;
}

/* Step until a broken cut binds. Return QP_OPTIMAL if it does. */
static QpEnd enter(Qp *qp, int entering)
{
    const Cut *cut = &qp->cuts[entering];
    const real noise = NOISE / cut->inverse_length;
    real along[MAX_BINDING], shares[MAX_BINDING], rest[UNKNOWNS];

    memset(along, 0, (size_t)qp->rank * sizeof(real));
    memcpy(rest, cut->normal, (size_t)qp->size * sizeof(real));
    orthogonalise(qp, along, rest);
    /* Where little is left, much of that is rounding error. A second pass removes it. */
    const real left = sqrt(long_dot(rest, rest, qp->size)) * cut->inverse_length;
    if (10 * left < 1) orthogonalise(qp, along, rest);
    qp->binding[qp->rank] = entering;
    qp->multiplier[qp->rank] = 0;

    while (qp->steps_left > 0) {
        qp->steps_left--;
        const int rank = qp->rank;
        const real square = long_dot(rest, rest, qp->size), length = sqrt(square);
        const bool can_move = length > noise && rank < qp->size && rank < MAX_BINDING;
        real step = can_move ? clip(violation(qp, cut), 0, UNBOUNDED) / square : UNBOUNDED;
        int leaving = -1;
        in_normals(qp, along, shares);
        for (int i = 0; i < rank; i++) {
            const bool falls = shares[i] > noise * qp->cuts[qp->binding[i]].inverse_length;
            if (falls && qp->multiplier[i] < step * shares[i]) {
                step = qp->multiplier[i] / shares[i];
                leaving = i;
            }
        }
        if (!(step < UNBOUNDED)) { /* The normal is minus a positive sum of the binding ones. */
            for (int i = 0; i < rank; i++) qp->multiplier[i] = shares[i] < 0 ? -shares[i] : 0;
            qp->multiplier[rank] = 1;
            qp->proof_size = rank + 1;
            return QP_CONFLICT;
        }
        for (int i = 0; i < rank; i++)
            qp->multiplier[i] = clip(qp->multiplier[i] - step * shares[i], 0, UNBOUNDED);
        qp->multiplier[rank] += step;
        if (can_move) add_scaled(qp->y, -step, rest, qp->size);
        if (leaving < 0) {
            bind(qp, along, rest, length);
            qp->proof_size = qp->rank;
            return QP_OPTIMAL;
        }
        release(qp, leaving, along, rest);
    }
    return QP_OUT_OF_STEPS;
}

/* Go on until y obeys every cut, or a step takes |y| past `reach`.
 *
 * After QP_CONFLICT it needs qp_release, qp_resume or qp_clear before it can go on. */
QpEnd qp_minimise(Qp *qp, real reach)
{
    for (int entering; (entering = farthest_cut(qp)) >= 0;) {
        const QpEnd end = enter(qp, entering);
        if (end != QP_OPTIMAL) return end;
        if (!(long_dot(qp->y, qp->y, qp->size) <= reach * reach)) return QP_BEYOND_REACH;
    }
    return QP_OPTIMAL;
}

/* It reads only the cuts and the multipliers, which are never negative. So what it says is true,
 * whatever rounding has done to the basis. */
Fold qp_fold(const Qp *qp)
{
    Fold fold = {0, 0, 0};
    real normal[UNKNOWNS];
    memset(normal, 0, (size_t)qp->size * sizeof(real));
    for (int i = 0; i < qp->proof_size; i++) {
        const Cut *cut = &qp->cuts[qp->binding[i]];
        add_scaled(normal, qp->multiplier[i], cut->normal, qp->size);
        fold.gap -= qp->multiplier[i] * cut->bound;
        fold.weight += qp->multiplier[i];
    }
    fold.length = sqrt(long_dot(normal, normal, qp->size));
    return fold;
}

#ifdef QP_RESUMES

/* Let a cut say nothing. qp_resume must follow, since it may bind. */
void qp_withdraw(Qp *qp, int cut)
{
    qp->cuts[cut].bound = UNBOUNDED;
}

/* Return a binding cut that is withdrawn or no longer holds y back, or -1. If there is none, leave
 * the multipliers, and in `along` the coordinates of -y in the basis. */
static int needless_cut(Qp *qp, real *along)
{
    for (int i = qp->rank - 1; i >= 0; i--)
        if (qp->cuts[qp->binding[i]].bound == UNBOUNDED) return i;
    for (int i = 0; i < qp->rank; i++) {
        const real *row = qp->triangle[i];
        along[i] = -(qp->cuts[qp->binding[i]].bound + dot(row, along, i)) / row[i];
    }
    in_normals(qp, along, qp->multiplier);
    for (int i = qp->rank - 1; i >= 0; i--)
        if (!(qp->multiplier[i] >= 0)) return i;
    return -1;
}

/* Go on with `size` unknowns and no slack, from the cuts that still bind, or from y = 0 if those
 * are out of reach. Only a withdrawn cut may depend on an unknown that goes. */
void qp_resume(Qp *qp, int size, real reach)
{
    real along[MAX_BINDING] = {0};
    for (int leaving; (leaving = needless_cut(qp, along)) >= 0;) release(qp, leaving, along, qp->y);
    for (int k = qp->size; k < size; k++) {
        for (int i = 0; i < qp->cut_count; i++) qp->cuts[i].normal[k] = 0;
        for (int i = 0; i < qp->rank; i++) qp->basis[i][k] = 0;
    }
    qp->size = size;
    qp->slack = 0;
    qp->proof_size = qp->rank;
    memset(qp->y, 0, (size_t)size * sizeof(real));
    for (int i = 0; i < qp->rank; i++) add_scaled(qp->y, -along[i], qp->basis[i], size);
    if (!(dot(along, along, qp->rank) <= reach * reach)) qp_release(qp);
}

#endif
