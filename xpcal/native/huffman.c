/* The Huffman codes of a DEFLATE block, and the tokens that they spell.

   A token starts where the one before it ends, so one decoder waits on its own look-ups. Here LANES decoders take
   turns, each from a guessed place further on in the block. One that starts inside a token reads nonsense, but soon
   lands on the start of a true token, and is right from there on. Its tokens are used only from a place where the
   lane before it, which is known to be right, also starts one. */
#include "inflate.h"

#define END_SYMBOL 256
#define NO_SYMBOL 999
#define NO_MATCH (1 << SECOND_BITS) /* the upper half of the second table */
#define IDLE_DISTANCE 512           /* for the copy that a lone literal does not need; recent bytes are slow to load */
#define OVERLAP 1000                /* bits that a lane reads into the next one's, which is nearly always right by then */
#define BURST 16                    /* steps between two looks at how far the lanes are */

static const uint8_t HEADER_ORDER[19] = {16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15};

static inline uint64_t lowest(uint64_t bits, unsigned count) { return bits & (((uint64_t)1 << count) - 1); }

/* Whether the lengths fit in one code. Bit patterns may be left over, and are refused when they are met. */
static int make_code(struct code *code, const uint8_t *lengths, size_t size) {
    uint16_t starts[17] = {0};
    int unused = 1;
    memset(code->counts, 0, sizeof code->counts);
    for (size_t i = 0; i < size; i++) code->counts[lengths[i]]++;
    for (int length = 1; length < 16; length++) {
        if ((unused = 2 * unused - code->counts[length]) < 0) return 0;
        starts[length + 1] = starts[length] + code->counts[length];
    }
    for (size_t i = 0; i < size; i++)
        if (lengths[i]) code->symbols[starts[lengths[i]]++] = (uint16_t)i;
    return 1;
}

/* The symbol that `bits` start with, found a bit at a time; adds its length to `used`. */
static unsigned find_symbol(const struct code *code, uint64_t bits, unsigned *used) {
    size_t passed = 0, rank = 0; /* rank: among the patterns of this length that no shorter code starts */
    for (unsigned length = 1; length < 16; length++, bits >>= 1) {
        rank = 2 * rank + (bits & 1);
        if (rank < code->counts[length]) return *used += length, code->symbols[passed + rank];
        rank -= code->counts[length], passed += code->counts[length];
    }
    return NO_SYMBOL;
}

static int is_length(unsigned symbol) { return symbol > END_SYMBOL && symbol < 286; }
static unsigned length_extra_bits(unsigned symbol) { return symbol < 265 || symbol == 285 ? 0 : (symbol - 261) / 4; }
static unsigned distance_extra_bits(unsigned symbol) { return symbol < 4 ? 0 : symbol / 2 - 1; }

static token literal_entry(unsigned symbol, unsigned bits) {
    return (token){.literal = (uint8_t)symbol, .has_literal = 1, .bits = (uint8_t)bits};
}

static token length_entry(unsigned symbol, unsigned bits, uint64_t extra) {
    unsigned more = length_extra_bits(symbol);
    size_t length = symbol == 285 ? 258 : symbol < 265 ? symbol - 254 : 3 + ((4 + (symbol - 261) % 4) << more) + extra;
    return (token){.length = (uint16_t)length, .bits = (uint8_t)(bits + more), .flags = length > CHUNK ? IS_LONG : 0};
}

static token distance_entry(unsigned symbol, unsigned bits) {
    unsigned more = distance_extra_bits(symbol), least = symbol < 4 ? symbol + 1 : 1 + ((2 + symbol % 2) << more);
    return (token){.distance = (uint16_t)least, .bits = (uint8_t)(bits + more), .flags = least <= CHUNK ? IS_NEAR : 0};
}

static inline token sum(token first, token second, uint64_t extra_distance) {
    return (token){.all = first.all + second.all + extra_distance * (token){.distance = 1}.all};
}

/* The next code of the same length, with the bits of both in the order of the stream. */
static size_t next_pattern(size_t pattern, unsigned length) {
    size_t bit = (size_t)1 << (length - 1);
    for (; pattern & bit; bit >>= 1) pattern ^= bit;
    return pattern | bit;
}

static void fill(token *table, unsigned table_bits, size_t pattern, unsigned length, token entry) {
    for (size_t i = pattern; i < (size_t)1 << table_bits; i += (size_t)1 << length) table[i] = entry;
}

/* Enters the lengths, each with all the values of its extra bits that the index holds. */
static void fill_lengths(struct block *block) {
    const uint16_t *symbol = block->lengths.symbols;
    size_t pattern = 0;
    fill(block->first, FIRST_BITS, 0, 0, (token){.flags = NOT_IN_TABLE});
    for (unsigned length = 1; length <= FIRST_BITS; length++)
        for (size_t left = block->lengths.counts[length]; left--; symbol++, pattern = next_pattern(pattern, length)) {
            unsigned more = length_extra_bits(*symbol);
            if (!is_length(*symbol) || length + more > FIRST_BITS) continue;
            for (size_t extra = 0; extra < (size_t)1 << more; extra++)
                fill(block->first, FIRST_BITS, pattern | extra << length, length + more, length_entry(*symbol, length, extra));
        }
}

/* Then the literals, each with the length that follows it where the index holds both. */
static void fill_literals(struct block *block) {
    const uint16_t *symbol = block->lengths.symbols;
    size_t pattern = 0;
    uint64_t following[1 << (FIRST_BITS - 1)];
    for (unsigned length = 1; length <= FIRST_BITS; length++) {
        size_t left = block->lengths.counts[length], count = (size_t)1 << (FIRST_BITS - length);
        for (size_t i = 0; left && i < count; i++) {
            const token *next = &block->first[i];
            following[i] = next->all * ((next->length > 0) & !next->has_literal & (next->bits + length <= FIRST_BITS));
        }
        for (; left--; symbol++, pattern = next_pattern(pattern, length))
            for (size_t i = 0; *symbol < END_SYMBOL && i < count; i++)
                block->first[pattern | i << length].all = literal_entry(*symbol, length).all + following[i];
    }
    for (size_t i = 0; i < (size_t)1 << FIRST_BITS; i++) block->half[i] = block->first[i].length ? 0 : NO_MATCH;
}

static void fill_distances(struct block *block) {
    const uint16_t *symbol = block->distances.symbols;
    size_t pattern = 0;
    fill(block->second, SECOND_BITS, 0, 0, (token){.flags = NOT_IN_TABLE});
    fill(block->second + NO_MATCH, SECOND_BITS, 0, 0, (token){.distance = IDLE_DISTANCE});
    for (unsigned length = 1; length <= SECOND_BITS; length++)
        for (size_t left = block->distances.counts[length]; left--; symbol++, pattern = next_pattern(pattern, length)) {
            token entry = distance_entry(*symbol, length);
            uint16_t mask = (uint16_t)((1 << distance_extra_bits(*symbol)) - 1);
            for (size_t i = pattern; i < NO_MATCH; i += (size_t)1 << length)
                block->second[i] = entry, block->code_bits[i] = (uint8_t)length, block->extra_mask[i] = mask;
        }
}

static int set_codes(struct block *block, const uint8_t *lengths, size_t first, size_t second) {
    if (!make_code(&block->lengths, lengths, first) || !make_code(&block->distances, lengths + first, second)) return 0;
    fill_lengths(block), fill_literals(block), fill_distances(block);
    return 1;
}

void set_fixed_codes(struct block *block) {
    uint8_t lengths[288 + 30];
    for (size_t i = 0; i < sizeof lengths; i++) lengths[i] = i < 144 ? 8 : i < 256 ? 9 : i < 280 ? 7 : i < 288 ? 8 : 5;
    set_codes(block, lengths, 288, 30);
}

static size_t take(const uint8_t *in, size_t *at, unsigned count) {
    *at += count;
    return lowest(bits_at(in, *at - count), count);
}

int read_codes(struct block *block, const uint8_t *in, size_t *at) {
    size_t first = 257 + take(in, at, 5), second = 1 + take(in, at, 5), listed = 4 + take(in, at, 4);
    uint8_t lengths[286 + 30] = {0};
    struct code code;
    for (size_t i = 0; i < listed; i++) lengths[HEADER_ORDER[i]] = (uint8_t)take(in, at, 3);
    if (first > 286 || second > 30 || !make_code(&code, lengths, sizeof HEADER_ORDER)) return 0;
    for (size_t i = 0, repeats; i < first + second; i += repeats) {
        unsigned used = 0, symbol = find_symbol(&code, bits_at(in, *at), &used);
        *at += used;
        repeats = symbol < 16 ? 1 : symbol == 18 ? 11 + take(in, at, 7) : 3 + take(in, at, symbol == 16 ? 2 : 3);
        if (symbol == NO_SYMBOL || (symbol == 16 && !i) || repeats > first + second - i) return 0;
        memset(lengths + i, symbol < 16 ? (int)symbol : symbol == 16 ? lengths[i - 1] : 0, repeats);
    }
    return lengths[END_SYMBOL] && set_codes(block, lengths, first, second);
}

/* A token with a code that is too long for the tables. */
static __attribute__((noinline, cold)) token rare_token(const struct block *block, uint64_t bits) {
    unsigned used = 0, symbol = find_symbol(&block->lengths, bits, &used);
    if (symbol < END_SYMBOL) return literal_entry(symbol, used);
    if (!is_length(symbol)) return (token){0};
    token length = length_entry(symbol, used, lowest(bits >> used, length_extra_bits(symbol)));
    bits >>= length.bits, used = 0;
    if ((symbol = find_symbol(&block->distances, bits, &used)) == NO_SYMBOL) return (token){0};
    return sum(length, distance_entry(symbol, used), lowest(bits >> used, distance_extra_bits(symbol)));
}

/* Stores the token at bit `at`, and returns where the next one starts. */
static inline __attribute__((always_inline)) size_t step(const struct block *block, const uint8_t *in, size_t at, token *out) {
    uint64_t bits = bits_at(in, at);
    size_t i = lowest(bits, FIRST_BITS), used = block->first[i].bits;
    bits >>= used;
    size_t k = lowest(bits, SECOND_BITS) | block->half[i];
    token whole = sum(block->first[i], block->second[k], bits >> block->code_bits[k] & block->extra_mask[k]);
    used += block->second[k].bits;
    if (__builtin_expect(whole.all & (token){.flags = NOT_IN_TABLE}.all, 0)) whole = rare_token(block, bits_at(in, at)), used = whole.bits;
    *out = whole;
    return at + used;
}

/* Runs the lanes from `starts` until each that matters is well into the next; returns the steps, and sets `ends`. */
static inline __attribute__((always_inline)) size_t run_lanes(const struct block *block, const uint8_t *in, const size_t *starts,
                                                              size_t *ends, struct decoded *out) {
    size_t steps = 0, lane = 0;
    memcpy(ends, starts, LANES * sizeof *ends);
    while (steps < STEPS && lane < LANES) {
        size_t a = ends[0], b = ends[1], c = ends[2], d = ends[3];
        for (size_t until = steps + BURST; steps < until; steps++) {
            a = step(block, in, a, &out->lanes[0][steps]), b = step(block, in, b, &out->lanes[1][steps]);
            c = step(block, in, c, &out->lanes[2][steps]), d = step(block, in, d, &out->lanes[3][steps]);
        }
        ends[0] = a, ends[1] = b, ends[2] = c, ends[3] = d;
        for (; lane < LANES; lane++) {
            if (!out->lanes[lane][steps - 1].bits) return steps;
            if (ends[lane] < starts[lane + 1] + OVERLAP) break;
        }
    }
    return steps;
}

#ifdef AVX2
__attribute__((target("bmi,bmi2"))) static size_t run_lanes_bmi2(const struct block *block, const uint8_t *in,
                                                                 const size_t *starts, size_t *ends, struct decoded *out) {
    return run_lanes(block, in, starts, ends, out);
}
#endif

/* Joins the next lane to this one, which ends at bit `end`, where both start a token. Returns whether they do. */
static int join(struct decoded *out, size_t lane, size_t steps, size_t end, size_t next_start) {
    size_t to = steps, from = 0, next = next_start;
    while (end > next_start && to > out->from[lane]) end -= out->lanes[lane][--to].bits;
    while (end != next) {
        if (end < next ? to == steps : from == steps) return 0;
        if (end < next)
            end += out->lanes[lane][to++].bits;
        else
            next += out->lanes[lane + 1][from++].bits;
    }
    out->to[lane] = to, out->from[lane + 1] = from;
    return 1;
}

enum stop decode_tokens(const struct block *block, const uint8_t *in, size_t *at, size_t expected, struct decoded *out) {
    size_t starts[LANES + 1], ends[LANES], lane = 0, steps;
    size_t widest = out->reach < STEPS ? STEPS : out->reach < LANE_BITS ? out->reach : LANE_BITS;
    size_t rounds = expected / (LANES * widest) + 1, apart = expected / rounds / LANES;
    for (size_t i = 0; i <= LANES; i++) starts[i] = *at + i * apart;
#ifdef AVX2
    if (use_avx2)
        steps = run_lanes_bmi2(block, in, starts, ends, out);
    else
#endif
        steps = run_lanes(block, in, starts, ends, out);
    if (out->lanes[0][steps - 1].bits) out->reach = (ends[0] - starts[0]) * STEPS / steps * 7 / 8;
    memset(out->from, 0, sizeof out->from), memset(out->to, 0, sizeof out->to);
    while (lane + 1 < LANES && out->lanes[lane][steps - 1].bits && join(out, lane, steps, ends[lane], starts[lane + 1])) lane++;
    out->to[lane] = steps, *at = ends[lane];
    if (out->lanes[lane][steps - 1].bits) return MORE_TOKENS;
    while (out->to[lane] > out->from[lane] && !out->lanes[lane][out->to[lane] - 1].bits) out->to[lane]--;
    unsigned used = 0, symbol = find_symbol(&block->lengths, bits_at(in, *at), &used);
    *at += used;
    return symbol == END_SYMBOL ? END_OF_BLOCK : NO_SUCH_CODE;
}
