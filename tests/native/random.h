/* The fuzzers' random numbers, which are the same on every machine. */
#include <stdint.h>
#include <stdlib.h>

static uint64_t state;

static void seed(const char *number) { state = 0x9E3779B97F4A7C15ULL + (uint64_t)atol(number); }

static uint64_t next(void) {
    state ^= state << 13, state ^= state >> 7, state ^= state << 17;
    return state;
}

static size_t below(size_t limit) { return next() % limit; }
