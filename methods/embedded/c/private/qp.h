/* The QP of qp.c. Its includer defines FUNCTION, ACCURACY, and the sizes UNKNOWNS and MAX_CUTS,
 * and QP_RESUMES if it needs qp_withdraw and qp_resume. */
#ifndef QP_H
#define QP_H

#define qp_clear FUNCTION(private_qp_clear)
#define qp_release FUNCTION(private_qp_release)
#define qp_add FUNCTION(private_qp_add)
#define qp_withdraw FUNCTION(private_qp_withdraw)
#define qp_resume FUNCTION(private_qp_resume)
#define qp_minimise FUNCTION(private_qp_minimise)
#define qp_fold FUNCTION(private_qp_fold)

enum { MAX_BINDING = UNKNOWNS < MAX_CUTS ? UNKNOWNS : MAX_CUTS };

/* The inequality normal.y <= bound + slack, which every plan obeys. */
typedef struct {
    real normal[UNKNOWNS], bound;
    real inverse_length; /* of the normal */
    bool is_binding;
} Cut;

typedef struct {
    int size;     /* of y */
    real slack; /* change it only before qp_release */
    real y[UNKNOWNS];

    Cut cuts[MAX_CUTS];
    int cut_count, oldest;

    /* y is minus the sum of multiplier[i] times the normal of cuts[binding[i]]. One more than
     * `rank` has a multiplier while a cut enters, and in a proof that there is no y. */
    int rank, proof_size, binding[MAX_BINDING + 1];
    real multiplier[MAX_BINDING + 1];
    /* Normal i is the sum of triangle[i][k] basis[k] over k <= i, and the basis is orthonormal. */
    real basis[MAX_BINDING][UNKNOWNS], triangle[MAX_BINDING][MAX_BINDING];

    long steps_left;
} Qp;

typedef enum { QP_OPTIMAL, QP_BEYOND_REACH, QP_CONFLICT, QP_OUT_OF_STEPS } QpEnd;

/* The cuts folded by their multipliers into one: every y has |y| length >= gap - slack weight. */
typedef struct {
    real gap, weight, length;
} Fold;

void qp_clear(Qp *qp, int size);
void qp_release(Qp *qp);
int qp_add(Qp *qp, const real *normal, real bound);
QpEnd qp_minimise(Qp *qp, real reach);
Fold qp_fold(const Qp *qp);
void qp_withdraw(Qp *qp, int cut);
void qp_resume(Qp *qp, int size, real reach);

#endif
