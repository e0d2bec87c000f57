/* What the controller needs of the compiler's arithmetic, and its few operations on vectors.
 *
 * Its includer defines IS_SINGLE. Every number is a `real`, and no expression has another type.
 */
#ifndef NUMERICS_H
#define NUMERICS_H

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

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

#if IS_SINGLE
#if FLT_RADIX != 2 || FLT_MANT_DIG != 24
#error "the bounds on rounding are those of a 32-bit IEEE float"
#endif
typedef float real;
typedef uint32_t Bits;
#define EPSILON FLT_EPSILON
#define TINY FLT_MIN
#undef fabs
#undef sqrt
#define fabs fabsf
#define sqrt sqrtf
#else
#if DBL_MANT_DIG < 53
#error "the controller's tolerances need a 64-bit double"
#endif
/* This fails to compile under -fsingle-precision-constant, which would round the data to float. */
typedef char constants_must_be_double_precision[sizeof 0.1 == sizeof(double) ? 1 : -1];
typedef double real;
typedef uint64_t Bits;
#define EPSILON DBL_EPSILON
#define TINY DBL_MIN
#endif

#define UNBOUNDED ((real)INFINITY)

/* Four sums, since a compiler may not reorder one, and each addition would wait for the last. */
static inline real dot(const real *a, const real *b, int size)
{
    real sums[4] = {0, 0, 0, 0};
    const int whole = size & ~3;
    for (int i = 0; i < whole; i += 4)
        for (int k = 0; k < 4; k++) sums[k] += a[i + k] * b[i + k];
    for (int i = whole; i < size; i++) sums[0] += a[i] * b[i];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

/* The same in as many sums as the widest vector registers hold, which pays for long vectors. Single
 * precision is for chips that have no such registers. */
static inline real long_dot(const real *a, const real *b, int size)
{
    if (IS_SINGLE) return dot(a, b, size);
    real sums[8] = {0}, tail = 0;
    const int whole = size & ~7;
    for (int i = 0; i < whole; i += 8)
        for (int k = 0; k < 8; k++) sums[k] += a[i + k] * b[i + k];
    for (int k = 0; k < (size & 7); k++) tail += a[whole + k] * b[whole + k];
    for (int k = 0; k < 4; k++) sums[k] += sums[k + 4];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]) + tail;
}

static inline void add_scaled(real *restrict sum, real factor, const real *term, int size)
{
    for (int i = 0; i < size; i++) sum[i] += factor * term[i];
}

/* A NaN becomes the lower bound. */
static inline real clip(real value, real lower, real upper)
{
    return value > upper ? upper : value >= lower ? value : lower;
}

/* Tell whether a number from outside has at most this magnitude. It goes by the bits, since a
 * compiler that was told to expect no NaN may drop a comparison. A NaN's lie above all others. */
static inline bool is_at_most(const real *value, real most)
{
    Bits bits, limit;
    memcpy(&bits, value, sizeof bits);
    memcpy(&limit, &most, sizeof limit);
    return (Bits)(bits << 1) <= (Bits)(limit << 1);
}

#endif
