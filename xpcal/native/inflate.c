/* A DEFLATE stream block by block, and its tokens as bytes. */
#include "inflate.h"

#define FEWEST_BITS 16000 /* that are decoded at a time, so that the lanes' overlap is the smaller part */

struct output {
    uint8_t *start, *next, *end;
};

/* Writes as much of a token as there is room for, and leaves the rest in it. Returns whether its distance is sound. */
static int expand_one(const struct inflater *state, token *rest, struct output *out) {
    if (rest->has_literal) *out->next++ = rest->literal;
    size_t done = (size_t)(out->next - out->start), room = (size_t)(out->end - out->next);
    size_t count = rest->length < room ? rest->length : room, distance = rest->length ? rest->distance : 0;
    if (distance > done + state->held) return 0;
    if (distance <= done && distance >= count)
        memcpy(out->next, out->next - distance, count);
    else
        for (size_t at = done; at < done + count; at++)
            out->start[at] = at < distance ? state->window[WINDOW + at - distance] : out->start[at - distance];
    out->next += count;
    rest->length -= (uint16_t)count, rest->has_literal = 0;
    return 1;
}

/* Writes tokens with no branch on their kind, up to the first that needs care. Returns how many it wrote. */
static size_t expand_many(const token *tokens, size_t count, struct output *out) {
    uint8_t *next = out->next, chunk[CHUNK];
    const uint8_t *start = out->start;
    size_t fitting = (size_t)(out->end - next) / (1 + CHUNK), i = 0;
    count = count < fitting ? count : fitting;
    for (; i < count; i++) {
        const token *each = tokens + i;
        size_t distance = each->distance, length = each->length, has_literal = each->has_literal;
        if (each->flags || distance > (size_t)(next - start)) break;
        *next = each->literal;
        next += has_literal;
        memcpy(chunk, next - distance, CHUNK), memcpy(next, chunk, CHUNK);
        next += length;
    }
    out->next = next;
    return i;
}

/* Writes the tokens that are decoded, until they or the room run out. Returns whether they are sound. */
static int expand(struct inflater *state, struct output *out) {
    for (size_t lane = 0; lane < LANES; lane++) {
        token *tokens = state->decoded.lanes[lane];
        size_t *from = &state->decoded.from[lane], to = state->decoded.to[lane];
        while ((*from += expand_many(tokens + *from, to - *from, out)) < to) {
            if (out->next == out->end) return 1;
            if (!expand_one(state, tokens + *from, out)) return 0;
            *from += !tokens[*from].length;
        }
    }
    return 1;
}

static int start_block(struct inflater *state, const uint8_t *in, size_t *at) {
    uint64_t header = bits_at(in, *at), kind = header >> 1 & 3;
    state->is_last = header & 1, *at += 3;
    state->phase = kind ? IN_CODED : IN_STORED;
    if (kind == 1) set_fixed_codes(&state->block);
    if (kind) return kind == 1 || (kind == 2 && read_codes(&state->block, in, at));
    *at = (*at + 7) / 8 * 8 + 32;
    uint64_t sizes = bits_at(in, *at - 32);
    state->stored = (uint16_t)sizes;
    return (uint16_t)(sizes ^ sizes >> 16) == 0xFFFF;
}

/* The lanes are spread over what is left of a block that is as large as the last one. */
static int decode(struct inflater *state, const uint8_t *in, size_t *at) {
    size_t before = *at, so_far = state->block_bits, last = state->last_bits;
    size_t expected = last > so_far ? last - so_far : so_far - last;
    enum stop stop = decode_tokens(&state->block, in, at, expected < FEWEST_BITS ? FEWEST_BITS : expected, &state->decoded);
    state->block_bits += *at - before;
    if (stop == END_OF_BLOCK) state->phase = BETWEEN_BLOCKS, state->last_bits = state->block_bits, state->block_bits = 0;
    return stop != NO_SUCH_CODE;
}

static void copy_stored(struct inflater *state, const uint8_t *in, size_t *at, struct output *out) {
    size_t count = state->stored < INFLATE_MARGIN ? state->stored : INFLATE_MARGIN, room = (size_t)(out->end - out->next);
    count = count < room ? count : room;
    memcpy(out->next, in + *at / 8, count);
    out->next += count, *at += 8 * count;
    if (!(state->stored -= count)) state->phase = BETWEEN_BLOCKS;
}

static enum inflated run(struct inflater *state, const uint8_t *in, size_t size, size_t *at, struct output *out) {
    for (;;) {
        if (!expand(state, out)) return STREAM_DAMAGED;
        if (out->next == out->end) return OUTPUT_FULL;
        if (state->phase == BETWEEN_BLOCKS && state->is_last) return STREAM_ENDED;
        if (*at / 8 + INFLATE_MARGIN > size) return INPUT_LOW;
        if (state->phase == IN_STORED)
            copy_stored(state, in, at, out);
        else if (!(state->phase == IN_CODED ? decode : start_block)(state, in, at))
            return STREAM_DAMAGED;
    }
}

enum inflated inflate_some(struct inflater *state, const uint8_t *in, size_t size, size_t *at, uint8_t *out, size_t room,
                           size_t *written) {
    struct output output = {out, out, out + room};
    enum inflated outcome = run(state, in, size, at, &output);
    *written = (size_t)(output.next - out);
    size_t fresh = *written < WINDOW ? *written : WINDOW;
    memmove(state->window, state->window + fresh, WINDOW - fresh);
    memcpy(state->window + WINDOW - fresh, output.next - fresh, fresh);
    state->held = state->held + fresh < WINDOW ? state->held + fresh : WINDOW;
    return outcome;
}
