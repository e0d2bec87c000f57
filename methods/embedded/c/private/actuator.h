/* The limits that actuator.c keeps. Its includer defines NU and OBLIQUE_ROWS, and has an `actuator`
 * in its data. */
#ifndef ACTUATOR_H
#define ACTUATOR_H

#define deliver FUNCTION(private_deliver)

/* In the user's coordinates. An infinite bound is no bound. */
typedef struct {
    real unit[NU];
    real lower[NU], upper[NU];
    real oblique[OBLIQUE_ROWS][NU], oblique_bound[OBLIQUE_ROWS]; /* the other rows of U */
    real inside[NU];                                             /* a point of U */
    real du_max[NU];
} Actuator;

void deliver(Qp *qp, const real *last, real u[NU]);

#endif
