/* One source's covariance matrix, as its strict lower triangle followed by its diagonal. */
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

void pack_single(const void *correlations, int doubles, const float *errors, size_t size, float *packed) {
    size_t i = 1;
#ifdef AVX2
    if (use_avx2) i = pack_rows_avx2(correlations, doubles, errors, size, packed);
#endif
    size_t at = i * (i - 1) / 2;
    for (; i < size; at += i, i++) {
        if (doubles)
            for (size_t j = 0; j < i; j++)
                packed[at + j] = (float)((const double *)correlations)[at + j] * (errors[i] * errors[j]);
        else
            for (size_t j = 0; j < i; j++)
                packed[at + j] = ((const float *)correlations)[at + j] * (errors[i] * errors[j]);
    }
    for (i = 0; i < size; i++) packed[at + i] = errors[i] * errors[i];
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
