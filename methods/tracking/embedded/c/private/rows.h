/* Sums over the tables of the check. Most of a step is spent here.
 *
 * Each inner loop has a short length that the compiler knows. Unrolled, its sums stay in registers.
 */
#ifndef ROWS_H
#define ROWS_H

#if defined(__clang__)
#define UNROLLED _Pragma("unroll 16")
#define INLINED inline __attribute__((always_inline))
#elif defined(__GNUC__) && __GNUC__ >= 8
#define UNROLLED _Pragma("GCC unroll 16")
#define INLINED inline __attribute__((always_inline))
#else
#define UNROLLED
#define INLINED inline
#endif

/* A number for each signal on which an error depends, and then one for each limit. */
typedef real Rows[ROWS];

static INLINED real short_dot(const real *a, const real *b, int size)
{
    real sum = 0;
    UNROLLED for (int i = 0; i < size; i++) sum += a[i] * b[i];
    return sum;
}

static INLINED void add_short(real *restrict sum, real factor, const real *term, int size)
{
    UNROLLED for (int i = 0; i < size; i++) sum[i] += factor * term[i];
}

/* Add the first entries of a table, each times its weight. */
static INLINED void accumulate(real *restrict sum, const Rows *table, const real *weights,
                               int count)
{
    Rows total;
    UNROLLED for (int i = 0; i < ROWS; i++) total[i] = sum[i];
    for (int k = 0; k < count; k++) add_short(total, weights[k], table[k], ROWS);
    UNROLLED for (int i = 0; i < ROWS; i++) sum[i] = total[i];
}

/* Its transpose: each sum gains one entry's weighted rows, from the `first` on. */
static INLINED void add_products(real *restrict sums, const Rows *table, int count, int first,
                                 const real *restrict weights, int size)
{
    for (int k = 0; k < count; k++) sums[k] += short_dot(table[k] + first, weights, size);
}

#endif
