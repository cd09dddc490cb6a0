/* Inflating DEFLATE (RFC 1951) in two stages: huffman.c turns bits into tokens, and inflate.c tokens into bytes. */
#ifndef XPCAL_INFLATE_H
#define XPCAL_INFLATE_H

#include "native.h"

#define WINDOW 32768    /* bytes that a match may reach back */
#define LANES 4         /* places in a block that are decoded side by side, */
#define STEPS 4096      /* for at most this many tokens each, */
#define LANE_BITS 56000 /* and at most this far apart */
#define FIRST_BITS 10   /* bits that index the table of literals and lengths, */
#define SECOND_BITS 9   /* and that of distances */

/* Bytes of input that must lie ahead: all that the lanes can read, at 48 bits a token, and more than any header. */
#define INFLATE_MARGIN (LANES * LANE_BITS / 8 + STEPS * 6 + 8)

/* A literal, a match, or the one and then the other. Its two table entries add up to it, with no carries. */
typedef union {
    uint64_t all;
    struct {
        uint16_t distance, length;
        uint8_t literal, has_literal;
        uint8_t bits; /* 0 where a lane has met the end of the block, or no code at all */
        uint8_t flags;
    };
} token;

#define CHUNK 16       /* bytes that are copied for most tokens, whatever their length */
#define IS_LONG 1      /* the match is longer than that, */
#define IS_NEAR 2      /* or starts no further back */
#define NOT_IN_TABLE 4 /* its code is too long */

/* A canonical Huffman code: how many codes have each length, and the symbols in the order of their codes. */
struct code {
    uint16_t counts[16], symbols[288];
};

struct block {
    token first[1 << FIRST_BITS];
    token second[2 << SECOND_BITS]; /* the upper half is for tokens that have no match */
    uint16_t half[1 << FIRST_BITS]; /* where the half starts that each entry of `first` needs */
    uint16_t extra_mask[2 << SECOND_BITS];
    uint8_t code_bits[2 << SECOND_BITS]; /* of each entry of `second`, before its extra bits */
    struct code lengths, distances;
};

/* Tokens that are known to be true, as stretches of the lanes. */
struct decoded {
    token lanes[LANES][STEPS + 8]; /* the spare ones keep the lanes in different sets of the cache */
    size_t from[LANES], to[LANES];
    size_t reach; /* bits that a lane can be trusted to cover, going by the size of these tokens */
};

enum phase { BETWEEN_BLOCKS, IN_CODED, IN_STORED };

/* All zeros at the start of a stream. */
struct inflater {
    struct block block;
    struct decoded decoded;
    enum phase phase;
    int is_last;
    size_t stored;                /* bytes that are left of a stored block */
    size_t block_bits, last_bits; /* the size of this block so far, and of the one before */
    size_t held;                  /* bytes of earlier output, at the end of `window` */
    uint8_t window[WINDOW];
};

enum inflated { OUTPUT_FULL, INPUT_LOW, STREAM_ENDED, STREAM_DAMAGED };
enum stop { MORE_TOKENS, END_OF_BLOCK, NO_SUCH_CODE };

/* At least 57 bits, from bit `at` on. */
static inline uint64_t bits_at(const uint8_t *in, size_t at) {
    uint64_t bits;
    memcpy(&bits, in + at / 8, 8);
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    bits = __builtin_bswap64(bits);
#endif
    return bits >> at % 8;
}

#pragma GCC visibility push(hidden)

/* Each sets up `block`. The second moves `at` past the header, and returns whether that is sound. */
void set_fixed_codes(struct block *block);
int read_codes(struct block *block, const uint8_t *in, size_t *at);

/* Decodes about `expected` bits of a block, or as many as the lanes take, and moves `at` past them. */
enum stop decode_tokens(const struct block *block, const uint8_t *in, size_t *at, size_t expected, struct decoded *out);

/* Inflates from bit `at` of `in` until `out` is full or fewer than INFLATE_MARGIN bytes of `in` lie ahead. */
enum inflated inflate_some(struct inflater *state, const uint8_t *in, size_t size, size_t *at, uint8_t *out, size_t room,
                           size_t *written);

#pragma GCC visibility pop

#endif
