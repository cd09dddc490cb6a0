/* One source's binary numbers: checked, swapped, summed, and packed as a covariance matrix's strict lower triangle
   followed by its diagonal. */
#include <math.h>

#include "native.h"

#define DEFINE_PACK(name, type)                                                                                  \
    void name(const type *restrict correlations, const double *restrict errors, size_t size,                     \
              double *restrict packed) {                                                                         \
        for (size_t i = 1; i < size; correlations += i, packed += i, i++)                                        \
            for (size_t j = 0; j < i; j++) packed[j] = correlations[j] * (errors[i] * errors[j]);                \
        for (size_t i = 0; i < size; i++) packed[i] = errors[i] * errors[i];                                     \
    }

DEFINE_PACK(pack_doubles, double)
DEFINE_PACK(pack_floats, float)

static inline void pack_rest(const char *correlations, enum stored kind, const float *errors, size_t i, size_t size,
                             float *restrict packed) {
    size_t at = i * (i - 1) / 2;
    for (; i < size; at += i, i++)
        for (size_t j = 0; j < i; j++)
            packed[at + j] = (float)number_at(correlations, kind, at + j) * (errors[i] * errors[j]);
    for (i = 0; i < size; i++) packed[at + i] = errors[i] * errors[i];
}

void pack_single(const char *correlations, enum stored kind, const float *errors, size_t size, float *packed) {
    size_t i = 1;
#ifdef AVX2
    if (use_avx2) i = pack_rows_avx2(correlations, kind, errors, size, packed);
#endif
    /* Each kind gets a loop of its own. */
    if (kind == FLOATS) pack_rest(correlations, FLOATS, errors, i, size, packed);
    if (kind == DOUBLES) pack_rest(correlations, DOUBLES, errors, i, size, packed);
    if (kind == SWAPPED_FLOATS) pack_rest(correlations, SWAPPED_FLOATS, errors, i, size, packed);
}

void find_extremes(const char *numbers, enum stored kind, size_t size, double extremes[2]) {
    size_t i = 0;
    extremes[0] = INFINITY, extremes[1] = -INFINITY;
#ifdef AVX2
    if (use_avx2) i = find_extremes_avx2(numbers, kind, size, extremes);
#endif
    double low = extremes[0], high = extremes[1];
    int unknown = 0;
    for (; i < size; i++) {
        double value = number_at(numbers, kind, i);
        low = value < low ? value : low, high = value > high ? value : high, unknown |= value != value;
    }
    extremes[0] = unknown ? NAN : low, extremes[1] = unknown ? NAN : high;
}

void add_scaled(const char *restrict numbers, enum stored kind, const double *restrict factors, double common,
                size_t size, double *restrict total) {
    if (kind == DOUBLES)
        for (size_t i = 0; i < size; i++) total[i] += number_at(numbers, DOUBLES, i) * factors[i] * common;
    else
        for (size_t i = 0; i < size; i++) total[i] += number_at(numbers, FLOATS, i) * factors[i] * common;
}

void swap_bytes(const uint8_t *source, size_t size, size_t item, uint8_t *target) {
    size_t at = 0;
#ifdef AVX2
    if (use_avx2) at = swap_bytes_avx2(source, size, item, target);
#endif
    if (item == 4)
        for (; at < size; at += 4)
            for (size_t i = 0; i < 4; i++) target[at + i] = source[at + 3 - i];
    else
        for (; at < size; at += 8)
            for (size_t i = 0; i < 8; i++) target[at + i] = source[at + 7 - i];
}
