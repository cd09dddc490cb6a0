/* The hot loops, in plain C with no Python in them. portable.py states what each one does. */
#ifndef XPCAL_NATIVE_H
#define XPCAL_NATIVE_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define DECLINED (-1)  /* a cell that parse_numbers leaves to the tolerant parser */
#define UNCLOSED (-1)  /* a row that ends inside quotes */
#define NUMBER_ROOM 24 /* bytes that print_number may touch */

/* How the numbers of an array lie in memory, where they need not be aligned. */
enum stored { FLOATS, DOUBLES, SWAPPED_FLOATS };

static inline double number_at(const char *numbers, enum stored kind, size_t index) {
    double wide;
    float narrow;
    uint32_t bits;
    if (kind == DOUBLES) return memcpy(&wide, numbers + 8 * index, 8), wide;
    memcpy(&bits, numbers + 4 * index, 4);
    if (kind == SWAPPED_FLOATS) bits = bits << 24 | (bits & 0xFF00) << 8 | (bits >> 8 & 0xFF00) | bits >> 24;
    return memcpy(&narrow, &bits, 4), narrow;
}

#pragma GCC visibility push(hidden) /* so that calls between the files are direct */

size_t split_rows(const char *text, size_t size, size_t *position, char delimiter, int final, size_t width,
                  size_t max_rows, int64_t *bounds, int64_t *counts);

int64_t parse_numbers(const char *p, const char *end, double *values, size_t room);

size_t decode_base64(const uint8_t *text, size_t size, size_t *taken, uint8_t *out);

char *print_number(char *out, double value);

void pack_doubles(const double *correlations, const double *errors, size_t size, double *packed);
void pack_floats(const float *correlations, const double *errors, size_t size, double *packed);
void pack_single(const char *correlations, enum stored kind, const float *errors, size_t size, float *packed);

/* Sets the least and the greatest of `size` numbers. */
void find_extremes(const char *numbers, enum stored kind, size_t size, double extremes[2]);

/* Adds `size` numbers to `total`, each times its own factor and the common one. */
void add_scaled(const char *numbers, enum stored kind, const double *factors, double common, size_t size, double *total);

/* A number of 1 to 19 digits with no leading zero, below 2^63; or -1. */
int64_t parse_whole(const char *p, const char *end);

/* Adds to `out`. Both grids have at least two points. */
void rebin_rows(const double *grid, size_t points, const double *wavelength, size_t samples, int hold_ends,
                const double *rows, size_t width, double *out);

/* Copies `size` bytes, reversing each `item` of 4 or 8. */
void swap_bytes(const uint8_t *source, size_t size, size_t item, uint8_t *target);

/* The loops of avx2.c run where `use_avx2` is set, which `has_avx2` must allow. */
extern int use_avx2;
int has_avx2(void);

#if defined(__GNUC__) && defined(__x86_64__)
#define AVX2
/* Whether the text up to a comma is one number. It may look at 24 bytes from `p`. */
int parse_before_comma(const char *p, const char *comma, double *value);
const char *parse_listed_avx2(const char *p, const char *end, char separator, double *values, size_t room, size_t *count);
size_t find_extremes_avx2(const char *numbers, enum stored kind, size_t size, double extremes[2]);
size_t pack_rows_avx2(const char *correlations, enum stored kind, const float *errors, size_t size, float *packed);
size_t swap_bytes_avx2(const uint8_t *source, size_t size, size_t item, uint8_t *target);
#endif

#pragma GCC visibility pop

#endif
