/* Runs the kernels on mutated text in buffers of the exact size, so that the sanitizers see any stray access,
   and compares their results with the C library's. Usage: fuzz [ROUNDS [SEED]] */
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "native.h"
#include "random.h"

#define LONGEST 8192

static double any_double(void) {
    uint64_t bits = next();
    double value;
    memcpy(&value, &bits, sizeof value);
    return below(2) ? value : ((double)below(2000000001) - 1e9) / 1e9 * pow(10, below(2) ? 0 : (int)below(60) - 30);
}

/* An array cell, then a few random edits. */
static char *make_text(size_t *size) {
    static const char ALPHABET[] = "0123456789..,,,  --+eE()[]{}\"\"\n\r\t;#x\0\xff";
    static const char *FORMATS[] = {"%.*f", "%.*f", "%.*g", "%.*E"};
    char draft[LONGEST] = "(";
    size_t length = 1;
    double huge = below(8) ? 1e30 : INFINITY; /* a cell with a very long number is declined */
    int archive = !below(3);                  /* short fractions, more than are read together */
    int spaces = !below(3);                   /* in place of most commas */
    for (size_t count = below(archive ? 900 : 300); count && length < LONGEST - 400; count--) {
        double value = archive && below(50) ? (double)below(2000000001) / 1e9 - 1 : any_double();
        if (!below(20)) /* as the archive writes a small number, with one digit in its exponent */
            length += (size_t)sprintf(draft + length, "%.*fE-%d", (int)below(11), (double)below(2000000001) / 1e8 - 10, (int)below(10));
        else if (!archive && !below(3)) /* as it writes a coefficient */
            length += (size_t)sprintf(draft + length, "%.*g", 15 + (int)below(6), ((double)(next() >> 11) / 0x1p52 - 1) * pow(10, (int)below(20) - 2));
        else
            length += (size_t)sprintf(draft + length, FORMATS[below(4)], (int)below(archive ? 10 : 21), isfinite(value) && fabs(value) < huge ? value : 0.5);
        length += (size_t)sprintf(draft + length, "%s", count == 1 ? "" : spaces && below(100) ? " " : below(8) ? ", " : below(2) ? "," : " , ");
    }
    draft[length++] = ')';
    for (size_t edits = below(2) ? below(below(2) ? 3 : 200) : 0; edits; edits--)
        draft[below(length)] = ALPHABET[below(sizeof ALPHABET - 1)];
    *size = below(8) ? length : 1 + below(length);
    return memcpy(malloc(*size), draft, *size);
}

static int check_parse(const char *text, size_t size) {
    size_t room = below(below(2) ? 320 : 1000);
    double *values = malloc(room * sizeof *values);
    int64_t count = parse_numbers(text, text + size, values, room);
    char *copy = memcpy(calloc(size + 1, 1), text, size), *p = copy;
    for (size_t i = 0; (int64_t)i < count && i < room; i++) {
        double expected = strtod(p + strspn(p, "([{, \t\r\n"), &p);
        assert(!memcmp(&expected, values + i, sizeof expected));
    }
    use_avx2 = !use_avx2 && has_avx2();
    assert(parse_numbers(text, text + size, values, room) == count);
    free(values), free(copy);
    return count > 0;
}

static void check_split(const char *text, size_t size) {
    size_t width = 1 + below(5), max_rows = 1 + below(5), position = below(size);
    int64_t *bounds = malloc(2 * width * max_rows * sizeof *bounds), *counts = malloc(max_rows * sizeof *counts);
    size_t rows = split_rows(text, size, &position, ",;\t "[below(4)], (int)below(2), width, max_rows, bounds, counts);
    assert(rows <= max_rows && position <= size);
    for (size_t i = 0; i < rows * width; i++) assert(bounds[2 * i] <= bounds[2 * i + 1] && bounds[2 * i + 1] <= (int64_t)size);
    free(bounds), free(counts);
}

/* Random bytes are encoded with white space strewn in, and must come back; then any text must be safe. */
static void check_base64(const char *any, size_t any_size) {
    static const char LETTERS[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    uint8_t plain[300], draft[LONGEST];
    size_t count = 3 * below(100), size = 0, taken, spacing = 2 + below(100);
    for (size_t i = 0; i < count; i++) plain[i] = (uint8_t)next();
    for (size_t i = 0; i < count; i += 3)
        for (int shift = 18; shift >= 0; shift -= 6) {
            if (!below(spacing)) draft[size++] = (uint8_t)" \t\r\n"[below(4)];
            draft[size++] = (uint8_t)LETTERS[(plain[i] << 16 | plain[i + 1] << 8 | plain[i + 2]) >> shift & 63];
        }
    uint8_t *text = memcpy(malloc(size), draft, size), *out = malloc(size / 4 * 3), *other = malloc(any_size / 4 * 3);
    assert(decode_base64(text, size, &taken, out) == count && taken == size && !memcmp(out, plain, count));
    if (size) text[below(size)] = (uint8_t)next();
    assert(decode_base64(text, size, &taken, out) <= taken / 4 * 3 && taken <= size);
    assert(decode_base64((const uint8_t *)any, any_size, &taken, other) <= taken / 4 * 3 && taken <= any_size);
    free(text), free(out), free(other);
}

static void check_print(void) {
    double value = any_double();
    char *out = malloc(NUMBER_ROOM), expected[64] = "";
    if (!isnan(value)) sprintf(expected, "%.9g", value);
    size_t length = (size_t)(print_number(out, value) - out);
    assert(length == strlen(expected) && !memcmp(out, expected, length));
    free(out);
}

static void check_pack(void) {
    size_t size = 1 + below(12), pairs = size * (size - 1) / 2;
    double *errors = calloc(size, 8), *correlations = calloc(pairs, 8), *packed = malloc((pairs + size) * 8);
    float *narrow = calloc(pairs, 4);
    errors[size - 1] = 3;
    pack_floats(narrow, errors, size, packed);
    pack_doubles(correlations, errors, size, packed);
    assert(packed[pairs + size - 1] == 9);
    free(errors), free(correlations), free(packed), free(narrow);
}

/* Numbers of one kind, at an odd address, and the same as doubles. */
static char *make_numbers(enum stored kind, size_t count, int with_gaps, double *plain) {
    size_t item = kind == DOUBLES ? 8 : 4;
    char *stored = malloc(1 + count * item);
    for (size_t i = 0; i < count; i++) {
        double wide = with_gaps && !below(count) ? (below(2) ? NAN : -INFINITY) : (double)below(2001) / 1000 - 1;
        float narrow = (float)wide;
        const char *bytes = kind == DOUBLES ? (char *)&wide : (char *)&narrow;
        for (size_t k = 0; k < item; k++) stored[1 + i * item + k] = bytes[kind == SWAPPED_FLOATS ? 3 - k : k];
        plain[i] = kind == DOUBLES ? wide : narrow;
    }
    return stored;
}

static void check_pack_single(void) {
    size_t size = 1 + below(60), pairs = size * (size - 1) / 2, at = 0;
    enum stored kind = (enum stored)below(3);
    double *plain = malloc(pairs * 8);
    char *stored = make_numbers(kind, pairs, 0, plain);
    float *errors = malloc(size * 4), *packed = malloc((pairs + size) * 4);
    for (size_t i = 0; i < size; i++) errors[i] = (float)below(1000) / 7;
    pack_single(stored + 1, kind, errors, size, packed);
    for (size_t i = 1; i < size; i++)
        for (size_t j = 0; j < i; j++, at++) assert(packed[at] == (float)plain[at] * (errors[i] * errors[j]));
    for (size_t i = 0; i < size; i++) assert(packed[pairs + i] == errors[i] * errors[i]);
    free(errors), free(stored), free(packed), free(plain);
}

static void check_extremes(void) {
    double plain[100], found[2], low = INFINITY, high = -INFINITY;
    size_t count = below(100), unknown = 0;
    enum stored kind = (enum stored)below(3);
    char *stored = make_numbers(kind, count, 1, plain);
    find_extremes(stored + 1, kind, count, found);
    for (size_t i = 0; i < count; i++) low = fmin(low, plain[i]), high = fmax(high, plain[i]), unknown += isnan(plain[i]);
    assert(unknown ? isnan(found[0]) && isnan(found[1]) : found[0] == low && found[1] == high);
    free(stored);
}

static void check_add(void) {
    double plain[50];
    size_t count = below(50);
    enum stored kind = below(2) ? FLOATS : DOUBLES;
    char *stored = make_numbers(kind, count, 0, plain);
    double *factors = malloc(count * 8), *total = malloc(count * 8);
    for (size_t i = 0; i < count; i++) factors[i] = (double)i, total[i] = 7;
    add_scaled(stored + 1, kind, factors, 4, count, total);
    for (size_t i = 0; i < count; i++) assert(fabs(total[i] - 7 - 4 * plain[i] * (double)i) < 1e-12);
    free(stored), free(factors), free(total);
}

static void check_whole(void) {
    char draft[32] = "", printed[32];
    size_t size = below(22);
    for (size_t i = 0; i < size; i++) draft[i] = below(60) ? (char)('0' + below(10)) : (char)next();
    char *text = memcpy(malloc(size), draft, size);
    long long expected = strtoll(draft, NULL, 10);
    int is_plain = expected > 0 && (size_t)sprintf(printed, "%lld", expected) == size && !strcmp(printed, draft);
    assert(parse_whole(text, text + size) == (is_plain ? expected : -1));
    free(text);
}

static void check_swap(void) {
    size_t item = below(2) ? 4 : 8, size = item * below(40);
    uint8_t *source = malloc(size), *target = malloc(size);
    for (size_t i = 0; i < size; i++) source[i] = (uint8_t)next();
    swap_bytes(source, size, item, target);
    for (size_t i = 0; i < size; i++) assert(target[i] == source[i ^ (item - 1)]);
    free(source), free(target);
}

/* The weights of all samples add up to the length that is covered; and any numbers at all must be safe. */
static void check_rebin(void) {
    size_t points = 2 + below(9), samples = 2 + below(9);
    double *grid = malloc(points * 8), *wavelength = malloc(samples * 8), *ones = malloc(points * 8);
    double *out = calloc(samples, 8), total = 0;
    int hold = (int)below(2);
    for (size_t i = 0; i < points; i++) ones[i] = 1, grid[i] = (i ? grid[i - 1] + 1 : 5) + (double)below(3);
    for (size_t i = 0; i < samples; i++) wavelength[i] = i ? wavelength[i - 1] + (double)below(6) : (double)below(20);
    rebin_rows(grid, points, wavelength, samples, hold, ones, 1, out);
    for (size_t i = 0; i < samples; i++) total += out[i];
    double shared = fmin(grid[points - 1], wavelength[samples - 1]) - fmax(grid[0], wavelength[0]);
    assert(fabs(total - (hold ? grid[points - 1] - grid[0] : fmax(shared, 0))) < 1e-12);
    grid[below(points)] = below(2) ? any_double() : NAN, wavelength[below(samples)] = below(2) ? any_double() : NAN;
    rebin_rows(grid, points, wavelength, samples, hold, ones, 1, out);
    free(grid), free(wavelength), free(ones), free(out);
}

int main(int argc, char **argv) {
    long rounds = argc > 1 ? atol(argv[1]) : 100000, parsed = 0;
    seed(argc > 2 ? argv[2] : "0");
    for (long round = 0; round < rounds; round++) {
        use_avx2 = below(4) && has_avx2();
        size_t size;
        char *text = make_text(&size);
        parsed += check_parse(text, size);
        check_split(text, size);
        check_base64(text, size);
        free(text);
        for (int i = 0; i < 50; i++) check_print();
        check_pack();
        check_pack_single();
        check_extremes();
        check_add();
        check_whole();
        check_swap();
        check_rebin();
    }
    printf("%ld rounds with no fault; %ld of their cells were valid and agree with strtod\n", rounds, parsed);
    return !parsed;
}
