/* Decimal text to doubles, rounded exactly as strtod would. */
#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "native.h"

static const long double POWERS[] = {1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,  1e7L,  1e8L,  1e9L,
                                     1e10L, 1e11L, 1e12L, 1e13L, 1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L,
                                     1e20L, 1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L, 1e27L};
static const double EXACT_POWERS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                      1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

static int is_digit(char c) { return (unsigned char)(c - '0') < 10; }
static int is_space(char c) { return c == ' ' || c == '\n' || c == '\r' || c == '\t'; }

static const char *skip_space(const char *p, const char *end) {
    while (p < end && is_space(*p)) p++;
    return p;
}

/* mantissa * 10^exponent, where one rounding is known to give the nearest double. */
static int scale_exactly(uint64_t mantissa, int exponent, double *value) {
    int size = abs(exponent);
    if (mantissa < (1ULL << 53) && size <= 22) {
        *value = exponent < 0 ? (double)mantissa / EXACT_POWERS[size] : (double)mantissa * EXACT_POWERS[size];
        return 1;
    }
    if ((LDBL_MANT_DIG != 64 && LDBL_MANT_DIG != 113) || size > 2 * 27) return 0;
    long double power = size > 27 ? POWERS[27] * POWERS[size - 27] : POWERS[size];
    long double wide = exponent < 0 ? mantissa / power : mantissa * power;
    /* `wide` has been rounded at most twice, so the true value lies between these. */
    *value = (double)(wide * (1 - 4 * LDBL_EPSILON));
    return *value == (double)(wide * (1 + 4 * LDBL_EPSILON));
}

static int ask_strtod(const char *start, const char *end, double *value) {
    char copy[64], *stop;
    size_t length = (size_t)(end - start);
    if (length >= sizeof copy) return 0;
    memcpy(copy, start, length);
    copy[length] = '\0';
    *value = strtod(copy, &stop);
    return stop == copy + length; /* false in a locale with decimal commas */
}

/* Appends eight digits to `mantissa`, if the next eight bytes are digits. */
static int take_eight_digits(const char *p, uint64_t *mantissa) {
    uint64_t word = 0;
    for (int i = 0; i < 8; i++) word |= (uint64_t)(unsigned char)p[i] << 8 * i;
    word ^= 0x3030303030303030;
    if ((word | (word + 0x7676767676767676)) & 0x8080808080808080) return 0;
    word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FF;
    word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFF;
    *mantissa = *mantissa * 100000000 + (uint32_t)(word * 10000 + (word >> 32));
    return 1;
}

/* Any decimal number. Returns its end, or NULL. */
static const char *parse_general(const char *p, const char *end, double *value) {
    int negative = *p == '-';
    p += negative || *p == '+';
    const char *start = p;
    uint64_t mantissa = 0;
    ptrdiff_t decimals = 0;
    for (; p < end && is_digit(*p); p++) mantissa = 10 * mantissa + (uint64_t)(*p - '0');
    ptrdiff_t digits = p - start;
    if (p < end && *p == '.') {
        const char *first = ++p;
        while (end - p >= 8 && take_eight_digits(p, &mantissa)) p += 8;
        for (; p < end && is_digit(*p); p++) mantissa = 10 * mantissa + (uint64_t)(*p - '0');
        decimals = p - first;
    }
    digits += decimals;
    if (!digits) return NULL;
    int exponent = 0;
    if (p < end && (*p | 32) == 'e') {
        int downward = ++p < end && *p == '-';
        p += p < end && (*p == '-' || *p == '+');
        if (p == end || !is_digit(*p)) return NULL;
        for (; p < end && is_digit(*p); p++)
            if (exponent < 10000) exponent = 10 * exponent + (*p - '0');
        if (downward) exponent = -exponent;
    }
    int done = digits <= 19 && scale_exactly(mantissa, exponent - (int)decimals, value);
    if (!done && !ask_strtod(start, p, value)) return NULL;
    if (negative) *value = -*value;
    return p;
}

int64_t parse_whole(const char *p, const char *end) {
    if (p == end || end - p > 19 || *p == '0') return -1;
    uint64_t value = 0;
    for (; p < end; p++) {
        if (!is_digit(*p)) return -1;
        value = 10 * value + (uint64_t)(*p - '0');
    }
    return value > INT64_MAX ? -1 : (int64_t)value;
}

#if defined(__GNUC__) && defined(__x86_64__)
#include <emmintrin.h>

#define BLOCK 64     /* bytes searched for commas at a time */
#define STRETCH 2048 /* bytes whose commas are listed before their numbers are read */
#define OVERREAD 24  /* bytes that may be looked at from the start of a number */

static __m128i load(const char *p) { return _mm_loadu_si128((const __m128i *)p); }

/* Lists the offsets of the commas in whole blocks. May write eight entries more than it counts. */
static size_t find_commas(const char *p, size_t size, char comma, uint16_t *offsets) {
    size_t count = 0;
    for (size_t at = 0; at + BLOCK <= size; at += BLOCK) {
        uint64_t found = 0;
        for (int part = 0; part < BLOCK; part += 16)
            found |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(load(p + at + part), _mm_set1_epi8(comma))) << part;
        do /* Eight at a time, so that no branch depends on how many there are. */
            for (int i = 0; i < 8; i++, found &= found - 1) {
                offsets[count] = (uint16_t)(at + (size_t)__builtin_ctzll(found | 1ULL << 63));
                count += found != 0;
            }
        while (found);
    }
    return count;
}

/* A mask for the first `count` bytes, of up to 16. */
static __m128i leading(size_t count) {
    static const char ONES[32] = {-1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1};
    return load(ONES + 16 - count);
}

/* The number that `count` digits make with zeros after them, to sixteen places; or -1 if one is no digit. */
static inline int64_t sixteen_digits(__m128i text, size_t count) {
    __m128i digits = _mm_and_si128(_mm_sub_epi8(text, _mm_set1_epi8('0')), leading(count));
    if (_mm_movemask_epi8(_mm_adds_epu8(digits, _mm_set1_epi8(0x76)))) return -1;
    __m128i twos = _mm_srli_epi16(_mm_mullo_epi16(digits, _mm_set1_epi16(10 << 8 | 1)), 8);
    __m128i fours = _mm_madd_epi16(twos, _mm_set1_epi32(1 << 16 | 100));
    __m128i eights = _mm_madd_epi16(_mm_packs_epi32(fours, fours), _mm_set1_epi32(1 << 16 | 10000));
    int64_t both = _mm_cvtsi128_si64(eights);
    return (both & 0xFFFFFFFF) * 100000000 + (both >> 32);
}

/* A number like -0.12345678, which is nine tenths of an archive file. Its digits are taken all at once. */
static int parse_fraction(const char *p, const char *end, double *value) {
    static const double SCALES[] = {1e16, -1e16};
    int negative = *p == '-';
    p += negative;
    size_t length = (size_t)(end - p - 2);
    if (length > 15 || memcmp(p, "0.", 2)) return 0;
    /* Zeros after the last digit make sixteen decimals: an even number below 2^54, which a double holds. */
    int64_t decimals = sixteen_digits(load(p + 2), length);
    *value = (double)decimals / SCALES[negative];
    return decimals >= 0;
}

/* 2^SHIFT / 10^places, rounded down, has 64 bits. */
#define SHIFT(places) (64 + (places) * 3322 / 1000)
#define INVERSE(places) (uint64_t)(((unsigned __int128)1 << SHIFT(places)) / (uint64_t)1e##places)
static const uint64_t INVERSES[] = {INVERSE(18), INVERSE(17), INVERSE(16), INVERSE(15), INVERSE(14), INVERSE(13),
                                    INVERSE(12), INVERSE(11), INVERSE(10), INVERSE(9),  INVERSE(8),  INVERSE(7),
                                    INVERSE(6),  INVERSE(5),  INVERSE(4),  INVERSE(3)};

/* A number like -1682.5740371347285, as the coefficients are, with no branch on its sign, its point or its length.
   It is padded to 18 digits, and multiplied by an inverse power of ten. */
static int parse_long(const char *p, const char *end, double *value) {
    uint64_t negative = *p == '-';
    p += negative;
    size_t digits = (size_t)(end - p - 1);
    size_t point = (size_t)__builtin_ctz(_mm_movemask_epi8(_mm_cmpeq_epi8(load(p), _mm_set1_epi8('.'))) | 1 << 16);
    if (digits > 18 || point >= digits || point == 16) return 0;
    __m128i whole = leading(point);
    __m128i text = _mm_or_si128(_mm_and_si128(whole, load(p)), _mm_andnot_si128(whole, load(p + 1)));
    int64_t first = sixteen_digits(text, digits < 16 ? digits : 16);
    int tens = (uint8_t)(p[17] - '0') & -(digits > 16), units = (uint8_t)(p[18] - '0') & -(digits > 17);
    if ((first <= 0) | (tens > 9) | (units > 9)) return 0;
    uint64_t mantissa = (uint64_t)(100 * first + 10 * tens + units);
    int zeros = __builtin_clzll(mantissa);
    /* The true product is at least this, and less than 2 more. Where both round alike, so does it. */
    int64_t product = (int64_t)((unsigned __int128)(mantissa << zeros) * INVERSES[point] >> 65);
    uint64_t bits = negative << 63 | (uint64_t)(1023 + 65 - zeros - SHIFT(18 - (int)point)) << 52;
    double scale;
    memcpy(&scale, &bits, sizeof scale);
    *value = (double)product * scale;
    return (double)product == (double)((uint64_t)product + 2);
}

int parse_before_comma(const char *p, const char *comma, double *value) {
    return parse_long(p, comma, value) || parse_general(p, comma, value) == comma;
}

/* Numbers that each end in a comma, or in the `separator` that stands for one. Knowing where those are lets the
   processor work on several numbers at once. Stops near the end, or before anything unusual. */
static const char *parse_listed(const char *p, const char *end, char separator, double *values, size_t room,
                                size_t *count) {
    uint16_t offsets[STRETCH + 8];
    size_t n = *count;
    while (end - p > BLOCK + OVERREAD) {
        const char *base = p;
        size_t size = (size_t)(end - p) - OVERREAD, i = 0;
        size_t commas = find_commas(p, size < STRETCH ? size : STRETCH, separator, offsets);
        for (; i < commas && n < room; i++, n++) {
            const char *start = p + (*p == ' '), *comma = base + offsets[i];
            if (!parse_fraction(start, comma, values + n) && !parse_before_comma(start, comma, values + n)) break;
            p = comma + 1;
        }
        if (!i || i < commas) break;
    }
    *count = n;
    return p;
}
#endif

int64_t parse_numbers(const char *p, const char *end, double *values, size_t room) {
    p = skip_space(p, end);
    while (end > p && is_space(end[-1])) end--;
    if (p < end && (*p == '(' || *p == '[' || *p == '{')) {
        char closing = *p == '(' ? ')' : *p == '[' ? ']' : '}';
        if (end[-1] != closing) return DECLINED;
        p = skip_space(p + 1, --end);
    }
    if (p == end) return 0;
    size_t count = 0;
#ifdef AVX2
    if (end - p > BLOCK + OVERREAD) {
        char separator = memchr(p, ',', BLOCK) ? ',' : ' '; /* a VOTable has spaces alone */
        if (use_avx2) p = parse_listed_avx2(p, end, separator, values, room, &count);
        p = skip_space(parse_listed(p, end, separator, values, room, &count), end);
        if (separator == ' ' && *p == ',') p = skip_space(p + 1, end);
    }
#endif
    for (;;) {
        double value;
        const char *stop = p < end ? parse_general(p, end, &value) : NULL;
        if (!stop) return DECLINED;
        if (count < room) values[count] = value;
        count++;
        p = skip_space(stop, end);
        if (p == end) return (int64_t)count;
        if (*p == ',')
            p = skip_space(p + 1, end);
        else if (p == stop)
            return DECLINED;
    }
}
