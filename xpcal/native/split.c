/* Finding the cells of delimited text. */
#include <string.h>

#include "native.h"

static int is_newline(char c) { return c == '\n' || c == '\r'; }
static int is_padding(char c, char delimiter) { return c == ' ' || (c == '\t' && delimiter != '\t'); }
static int ends_cell(char c, char delimiter) {
    return c == delimiter || is_newline(c) || (c == '\t' && delimiter == ' ');
}

static size_t skip_padding(const char *text, size_t size, size_t at, char delimiter) {
    while (at < size && is_padding(text[at], delimiter)) at++;
    return at;
}

static size_t skip_line(const char *text, size_t size, size_t at) {
    while (at < size && !is_newline(text[at])) at++;
    return at;
}

/* Whether a line starts a comment. What a spreadsheet writes for a formula that failed is a cell instead. */
static int is_comment(const char *line, size_t size, char delimiter) {
    static const char *const FAILURES[] = {"#N/A",   "#REF!",  "#VALUE!", "#NAME?", "#DIV/0!",
                                           "#NUM!", "#NULL!", "#SPILL!", "#CALC!", NULL};
    if (*line != '#') return 0;
    for (const char *const *word = FAILURES; *word; word++) {
        size_t length = strlen(*word);
        if (length < size && !memcmp(line, *word, length) && ends_cell(line[length], delimiter)) return 0;
    }
    return 1;
}

/* The quote that closes the one at `at`, or `size`. A doubled quote is part of the cell. */
static size_t closing_quote(const char *text, size_t size, size_t at) {
    for (at++; at < size; at += 2) {
        const char *quote = memchr(text + at, '"', size - at);
        if (!quote) break;
        at = (size_t)(quote - text);
        if (at + 1 == size || text[at + 1] != '"') return at;
    }
    return size;
}

/* Reads the row at *position, and leaves *position on its newline or at `size`. */
static int64_t split_row(const char *text, size_t size, size_t *position, char delimiter, size_t width,
                         int64_t *bounds) {
    size_t at = *position, cell = 0;
    int64_t count = 0;
    memset(bounds, 0, 2 * width * sizeof *bounds);
    for (;; cell++) {
        size_t start = at = skip_padding(text, size, at, delimiter), quoted_end = 0;
        if (at < size && text[at] == '"') {
            at = closing_quote(text, size, at);
            if (at == size) {
                *position = size;
                return UNCLOSED;
            }
            quoted_end = ++at;
        }
        while (at < size && !ends_cell(text[at], delimiter)) at++;
        size_t end = at;
        while (end > start && is_padding(text[end - 1], delimiter)) end--;
        if (quoted_end && end == quoted_end) start++, end--;
        if (cell < width) bounds[2 * cell] = (int64_t)start, bounds[2 * cell + 1] = (int64_t)end;
        if (cell < width || end > start) count = (int64_t)cell + 1;
        if (delimiter == ' ') {
            at = skip_padding(text, size, at, delimiter);
            if (at < size && text[at] == '#') at = skip_line(text, size, at);
        }
        if (at == size || is_newline(text[at])) break;
        if (delimiter != ' ') at++;
    }
    *position = at;
    return count;
}

size_t split_rows(const char *text, size_t size, size_t *position, char delimiter, int final, size_t width,
                  size_t max_rows, int64_t *bounds, int64_t *counts) {
    size_t rows = 0;
    while (rows < max_rows && *position < size) {
        size_t at = skip_padding(text, size, *position, delimiter);
        int is_row = at < size && !is_newline(text[at]) && !is_comment(text + at, size - at, delimiter);
        if (is_row)
            counts[rows] = split_row(text, size, &at, delimiter, width, bounds + 2 * width * rows);
        else
            at = skip_line(text, size, at);
        if (at == size && !final) break;
        *position = at < size ? at + 1 : size;
        rows += (size_t)is_row;
    }
    return rows;
}
