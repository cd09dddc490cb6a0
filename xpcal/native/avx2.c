/* The kernels' inner loops for processors that have AVX2. Each does a first part of its job and says how far it
   came; the plain code does the rest, and gives the same numbers. */
#include "native.h"

int use_avx2;

#ifndef AVX2
int has_avx2(void) { return 0; }
#else
#include <immintrin.h>

#define WIDE __attribute__((target("avx2,bmi,popcnt")))
#define BLOCK 64     /* bytes searched for commas at a time */
#define MOST 256     /* numbers that are read together, */
#define STRETCH 8192 /* out of at most this many bytes */
#define OVERREAD 24  /* bytes that are looked at from the start of a number */

int has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2") &&
           __builtin_cpu_supports("popcnt");
}

WIDE static __m256i load(const void *p) { return _mm256_loadu_si256(p); }
WIDE static void store(void *p, __m256i value) { _mm256_storeu_si256(p, value); }

/* The numbers of one stretch of text, each taken to be like -0.12345678, as nine tenths of an archive file are.
   They go through short loops one after another, since one long loop would wait on its own results. */
struct numbers {
    int32_t commas[MOST + 2 * BLOCK]; /* the offset of the comma before each, and after the last */
    int32_t heads[MOST];              /* its first four bytes; then whether it is negative */
    int32_t firsts[MOST], lengths[MOST]; /* of its decimals */
    int32_t halves[2 * MOST];         /* for each four numbers, their first eight decimals and then their last */
    uint64_t odd[MOST / 64];          /* a bit for each number that is of another form */
};

/* Lists up to MOST commas in whole blocks. */
WIDE static size_t find_commas(const char *p, size_t size, char separator, int32_t *offsets) {
    const __m256i comma = _mm256_set1_epi8(separator);
    volatile int32_t *next = offsets; /* or the compiler gathers the entries into vectors, which is slower */
    for (size_t at = 0; at + BLOCK <= size && next < offsets + MOST; at += BLOCK) {
        __builtin_prefetch(p + at + STRETCH / 4);
        uint64_t found = (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(load(p + at), comma)) |
                         (uint64_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(load(p + at + 32), comma)) << 32;
        volatile int32_t *entry = next;
        next += __builtin_popcountll(found);
        do /* Six at a time, so that in an archive file hardly a branch depends on how many there are. */
            for (int i = 0; i < 6; i++, found = _blsr_u64(found)) *entry++ = (int32_t)(at + _tzcnt_u64(found));
        while (found);
    }
    return next < offsets + MOST ? (size_t)(next - offsets) : MOST;
}

/* Passes over any space, any sign and "0.", for eight numbers at a time. */
WIDE static void find_decimals(const char *p, struct numbers *n, size_t count) {
    const __m256i low = _mm256_set1_epi32(0xFF), byte = _mm256_set1_epi32(8);
    for (size_t i = 0; i < count; i++) memcpy(n->heads + i, p + n->commas[i] + 1, 4);
    for (size_t i = 0; i < count; i += 8) {
        __m256i heads = load(n->heads + i);
        __m256i spaced = _mm256_cmpeq_epi32(_mm256_and_si256(heads, low), _mm256_set1_epi32(' '));
        heads = _mm256_srlv_epi32(heads, _mm256_and_si256(spaced, byte));
        __m256i negative = _mm256_cmpeq_epi32(_mm256_and_si256(heads, low), _mm256_set1_epi32('-'));
        heads = _mm256_srlv_epi32(heads, _mm256_and_si256(negative, byte));
        __m256i usual = _mm256_cmpeq_epi32(_mm256_slli_epi32(heads, 16), _mm256_set1_epi32('.' << 24 | '0' << 16));
        __m256i first = _mm256_add_epi32(load(n->commas + i), _mm256_set1_epi32(3));
        first = _mm256_sub_epi32(first, _mm256_add_epi32(spaced, negative));
        __m256i length = _mm256_sub_epi32(load(n->commas + i + 1), first);
        __m256i short_length = _mm256_min_epu32(length, _mm256_set1_epi32(15));
        usual = _mm256_and_si256(usual, _mm256_cmpeq_epi32(length, short_length));
        ((uint8_t *)n->odd)[i / 8] = (uint8_t)~_mm256_movemask_ps(_mm256_castsi256_ps(usual));
        store(n->heads + i, negative), store(n->firsts + i, first), store(n->lengths + i, short_length);
    }
}

/* The decimals of numbers i and i + 2, followed by zeros, as four groups of four digits each. */
WIDE static inline __m256i read_pair(const char *p, struct numbers *n, size_t i) {
    static const char KEEP[32] = {-1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1};
    __m256i text = _mm256_loadu2_m128i((const void *)(p + n->firsts[i + 2]), (const void *)(p + n->firsts[i]));
    __m256i keep =
        _mm256_loadu2_m128i((const void *)(KEEP + 16 - n->lengths[i + 2]), (const void *)(KEEP + 16 - n->lengths[i]));
    __m256i digits = _mm256_and_si256(_mm256_sub_epi8(text, _mm256_set1_epi8('0')), keep);
    uint32_t others = (uint32_t)_mm256_movemask_epi8(_mm256_adds_epu8(digits, _mm256_set1_epi8(0x76)));
    if (__builtin_expect(others != 0, 0))
        n->odd[i / 64] |= (uint64_t)(((others & 0xFFFF) != 0) | (others > 0xFFFF) << 2) << i % 64;
    __m256i twos = _mm256_maddubs_epi16(digits, _mm256_set1_epi16(1 << 8 | 10));
    return _mm256_madd_epi16(twos, _mm256_set1_epi32(1 << 16 | 100));
}

WIDE static void read_decimals(const char *p, struct numbers *n, size_t count, double *values) {
    for (size_t i = 0; i < count; i += 4) {
        __m256i fours = _mm256_packs_epi32(read_pair(p, n, i), read_pair(p, n, i + 1));
        __m256i eights = _mm256_madd_epi16(fours, _mm256_set1_epi32(1 << 16 | 10000));
        store(n->halves + 2 * i, _mm256_permutevar8x32_epi32(eights, _mm256_setr_epi32(0, 2, 4, 6, 1, 3, 5, 7)));
    }
    /* Sixteen decimals of which the last is zero are an even number below 2^54, which a double holds. */
    for (size_t i = 0; i < count; i += 4) {
        const __m128i *halves = (const void *)(n->halves + 2 * i);
        __m256d upper = _mm256_mul_pd(_mm256_cvtepi32_pd(_mm_loadu_si128(halves)), _mm256_set1_pd(1e8));
        __m256d whole = _mm256_add_pd(upper, _mm256_cvtepi32_pd(_mm_loadu_si128(halves + 1)));
        __m256i sign = _mm256_slli_epi64(_mm256_cvtepi32_epi64(_mm_loadu_si128((const void *)(n->heads + i))), 63);
        __m256d value = _mm256_div_pd(whole, _mm256_set1_pd(1e16));
        _mm256_storeu_pd(values + i, _mm256_or_pd(value, _mm256_castsi256_pd(sign)));
    }
}

/* A number like -6.8818306E-4, as the archive writes small ones, with no branch on its sign or its length. */
WIDE static inline int read_small(const char *p, const char *end, double *value) {
    static const double SCALES[] = {1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17};
    uint64_t negative = *p == '-', word;
    p += negative;
    size_t length = (size_t)(end - p - 5);
    if (length > 8) return 0;
    uint64_t first = (uint8_t)(p[0] - '0'), exponent = (uint8_t)(end[-1] - '0');
    memcpy(&word, p + 2, 8);
    word = (word ^ 0x3030303030303030) & ~(~0ULL << 4 * length << 4 * length);
    if ((first > 9) | (exponent > 9) | (p[1] != '.') | ((end[-3] | 32) != 'e') | (end[-2] != '-') |
        ((word | (word + 0x7676767676767676)) & 0x8080808080808080))
        return 0;
    word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FF;
    word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFF;
    double size = (double)(int64_t)(first * 100000000 + (uint32_t)(word * 10000 + (word >> 32))) / SCALES[exponent];
    memcpy(&word, &size, 8), word |= negative << 63, memcpy(value, &word, 8);
    return 1;
}

/* Reads the numbers of other forms. Returns how many numbers come before the first cell that is none. */
WIDE static size_t read_odd(const char *p, const struct numbers *n, size_t count, double *values) {
    for (size_t word = 0; 64 * word < count; word++)
        for (uint64_t odd = n->odd[word]; odd; odd = _blsr_u64(odd)) {
            size_t i = 64 * word + _tzcnt_u64(odd);
            const char *start = p + n->commas[i] + 1, *comma = p + n->commas[i + 1];
            start += *start == ' ';
            if (!read_small(start, comma, values + i) && !parse_before_comma(start, comma, values + i)) return i;
        }
    return count;
}

WIDE const char *parse_listed_avx2(const char *p, const char *end, char separator, double *values, size_t room,
                                   size_t *count) {
    struct numbers n;
    n.commas[0] = -1;
    while (end - p > BLOCK + OVERREAD) {
        size_t size = (size_t)(end - p) - OVERREAD;
        size_t found = find_commas(p, size < STRETCH ? size : STRETCH, separator, n.commas + 1);
        found = (found < room - *count ? found : room - *count) / 8 * 8;
        memset(n.odd, 0, sizeof n.odd);
        find_decimals(p, &n, found);
        read_decimals(p, &n, found, values + *count);
        size_t taken = read_odd(p, &n, found, values + *count);
        p += n.commas[taken] + 1, *count += taken;
        if (!taken || taken < found) break;
    }
    return p;
}

/* Eight numbers in single precision. */
WIDE static inline __m256 eight_at(const char *numbers, enum stored kind, size_t index) {
    if (kind == DOUBLES) {
        __m256d first = _mm256_castsi256_pd(load(numbers + 8 * index));
        __m256d second = _mm256_castsi256_pd(load(numbers + 8 * index + 32));
        return _mm256_set_m128(_mm256_cvtpd_ps(second), _mm256_cvtpd_ps(first));
    }
    const __m128i order = _mm_setr_epi8(3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12);
    __m256i bits = load(numbers + 4 * index);
    return _mm256_castsi256_ps(kind == FLOATS ? bits : _mm256_shuffle_epi8(bits, _mm256_broadcastsi128_si256(order)));
}

/* The last eight elements of a row may overlap those before. What runs over a shorter row is overwritten. */
WIDE static inline size_t pack_rows(const char *correlations, enum stored kind, const float *errors, size_t size,
                                    float *packed) {
    if (size <= 8) return 1;
    for (size_t i = 1, at = 0; i < size; at += i, i++) {
        __m256 error = _mm256_set1_ps(errors[i]);
        size_t last = i < 8 ? 0 : i - 8;
        for (size_t next = 0; next < i; next += 8) {
            size_t j = next < last ? next : last;
            __m256 product = _mm256_mul_ps(error, _mm256_loadu_ps(errors + j));
            _mm256_storeu_ps(packed + at + j, _mm256_mul_ps(eight_at(correlations, kind, at + j), product));
        }
    }
    return size;
}

WIDE size_t pack_rows_avx2(const char *correlations, enum stored kind, const float *errors, size_t size, float *packed) {
    return kind == FLOATS    ? pack_rows(correlations, FLOATS, errors, size, packed)
           : kind == DOUBLES ? pack_rows(correlations, DOUBLES, errors, size, packed)
                             : pack_rows(correlations, SWAPPED_FLOATS, errors, size, packed);
}

/* Does nothing if it meets a NaN. */
WIDE size_t find_extremes_avx2(const char *numbers, enum stored kind, size_t size, double extremes[2]) {
    __m256d low = _mm256_set1_pd(extremes[0]), high = _mm256_set1_pd(extremes[1]), unknown = _mm256_setzero_pd();
    size_t i = 0;
    for (; i + 16 <= size; i += 16) {
        __m256d a, b, c, d;
        if (kind == DOUBLES) {
            a = _mm256_castsi256_pd(load(numbers + 8 * i)), b = _mm256_castsi256_pd(load(numbers + 8 * i + 32));
            c = _mm256_castsi256_pd(load(numbers + 8 * i + 64)), d = _mm256_castsi256_pd(load(numbers + 8 * i + 96));
            unknown = _mm256_or_pd(unknown, _mm256_cmp_pd(a, b, _CMP_UNORD_Q));
            unknown = _mm256_or_pd(unknown, _mm256_cmp_pd(c, d, _CMP_UNORD_Q));
            low = _mm256_min_pd(low, _mm256_min_pd(_mm256_min_pd(a, b), _mm256_min_pd(c, d)));
            high = _mm256_max_pd(high, _mm256_max_pd(_mm256_max_pd(a, b), _mm256_max_pd(c, d)));
        } else {
            __m256 first = eight_at(numbers, kind, i), second = eight_at(numbers, kind, i + 8);
            __m256 less = _mm256_min_ps(first, second), more = _mm256_max_ps(first, second);
            unknown = _mm256_or_pd(unknown, _mm256_castps_pd(_mm256_cmp_ps(first, second, _CMP_UNORD_Q)));
            a = _mm256_cvtps_pd(_mm_min_ps(_mm256_castps256_ps128(less), _mm256_extractf128_ps(less, 1)));
            b = _mm256_cvtps_pd(_mm_max_ps(_mm256_castps256_ps128(more), _mm256_extractf128_ps(more, 1)));
            low = _mm256_min_pd(low, a), high = _mm256_max_pd(high, b);
        }
    }
    if (_mm256_movemask_ps(_mm256_castpd_ps(unknown))) return 0;
    for (int lane = 0; lane < 4; lane++) {
        extremes[0] = low[lane] < extremes[0] ? low[lane] : extremes[0];
        extremes[1] = high[lane] > extremes[1] ? high[lane] : extremes[1];
    }
    return i;
}

WIDE size_t swap_bytes_avx2(const uint8_t *source, size_t size, size_t item, uint8_t *target) {
    const __m128i rising = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    const __m256i order = _mm256_broadcastsi128_si256(_mm_xor_si128(rising, _mm_set1_epi8((char)(item - 1))));
    size_t at = 0;
    for (; at + 32 <= size; at += 32)
        _mm256_storeu_si256((void *)(target + at), _mm256_shuffle_epi8(load(source + at), order));
    return at;
}
#endif
