/* What the controller needs of the compiler's arithmetic, and its few operations on vectors. */
#ifndef NUMERICS_H
#define NUMERICS_H

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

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
