/* Writes DEFLATE streams of random codes and tokens, which must inflate to the text that they were made from; then
   damages them, which must be safe. Buffers have the exact size. Usage: fuzz_inflate [ROUNDS [SEED]] */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

#include "inflate.h"
#include "random.h"

#define LONGEST (1 << 20) /* bytes of text */

int use_avx2;
static uint8_t text[LONGEST + 258], packed[4 * LONGEST];
static size_t text_size, packed_bits;

static void put(size_t value, size_t bits) {
    for (; bits--; value >>= 1, packed_bits++)
        packed[packed_bits / 8] = (uint8_t)((packed_bits % 8 ? packed[packed_bits / 8] : 0) | (value & 1) << packed_bits % 8);
}

struct alphabet {
    size_t size, used, lengths[288], codes[288], symbols[288];
};

static void assign_codes(struct alphabet *each) {
    for (size_t length = 1, code = 0; length < 16; length++, code *= 2)
        for (size_t i = 0; i < each->size; i++)
            if (each->lengths[i] == length) each->codes[i] = code++, each->symbols[each->used++] = i;
}

/* A tree grown by splitting leaves, at times always the newest, which gives the longest codes. */
static struct alphabet random_alphabet(size_t size, size_t needed, size_t other) {
    struct alphabet each = {.size = size};
    each.lengths[needed] = each.lengths[other] = 1;
    for (size_t tries = below(below(2) ? 40 : 20000), deep = below(2), leaf = other; tries; tries--) {
        size_t fresh = below(size);
        if (!deep || each.lengths[leaf] == 15) leaf = below(size);
        if (each.lengths[leaf] && each.lengths[leaf] < 15 && !each.lengths[fresh]) each.lengths[fresh] = ++each.lengths[leaf];
    }
    return assign_codes(&each), each;
}

static void put_symbol(const struct alphabet *each, size_t symbol) {
    for (size_t bit = each->lengths[symbol]; bit--;) put(each->codes[symbol] >> bit, 1);
}

/* The header's own code gives all 19 symbols five bits, so each is its number, high bit first. */
static void put_header(const struct alphabet *first, const struct alphabet *second) {
    struct alphabet own = {.size = 19};
    size_t all[320], count = first->size + second->size;
    put(first->size - 257, 5), put(second->size - 1, 5), put(15, 4);
    for (size_t i = 0; i < 19; i++) put(own.lengths[i] = 5, 3);
    assign_codes(&own);
    for (size_t i = 0; i < count; i++) all[i] = i < first->size ? first->lengths[i] : second->lengths[i - first->size];
    for (size_t i = 0, run; i < count; i += run) {
        for (run = 1; i + run < count && all[i + run] == all[i] && run < 138;) run++;
        if (run >= 11 && !all[i]) put_symbol(&own, 18), put(run - 11, 7);
        else if (run >= 3 && i && all[i - 1] == all[i]) run = run > 6 ? 6 : run, put_symbol(&own, 16), put(run - 3, 2);
        else if (run >= 3 && !all[i]) put_symbol(&own, 17), put(run - 3, 3);
        else run = 1, put_symbol(&own, all[i]);
    }
}

/* The least value of a length's or a distance's symbol, counted up from the ranges of those before it. */
static size_t least_of(size_t index, size_t group, size_t least, size_t *extra_bits) {
    for (size_t i = 0; *extra_bits = i < 2 * group ? 0 : i / group - 1, i < index; i++) least += (size_t)1 << *extra_bits;
    return least;
}

static void put_tokens(const struct alphabet *first, const struct alphabet *second) {
    for (size_t count = below(below(2) ? 50 : 30000); count && text_size < LONGEST; count--) {
        size_t symbol = first->symbols[below(1 + below(first->used))], far = second->symbols[below(second->used)], bits, far_bits;
        if (symbol < 256) put_symbol(first, symbol), text[text_size++] = (uint8_t)symbol;
        if (symbol <= 256 || symbol > 285) continue;
        size_t length = least_of(symbol - 257, 4, 3, &bits), distance = least_of(far, 2, 1, &far_bits);
        if (symbol == 285) length = 258, bits = 0;
        size_t extra = below((size_t)1 << bits), far_extra = below((size_t)1 << far_bits);
        if (distance + far_extra > text_size) continue;
        put_symbol(first, symbol), put(extra, bits), put_symbol(second, far), put(far_extra, far_bits);
        for (length += extra; length--; text_size++) text[text_size] = text[text_size - distance - far_extra];
    }
    put_symbol(first, 256);
}

static void put_block(int is_last) {
    struct alphabet first = {.size = 288}, second = {.size = 30};
    size_t kind = below(2) ? 2 : below(3);
    put((size_t)is_last, 1), put(kind, 2);
    if (!kind) {
        size_t size = text_size + 65536 < LONGEST ? below(below(2) ? 3 : 65536) : 0;
        put(0, -packed_bits % 8), put(size, 16), put(~size, 16);
        while (size--) put(text[text_size++] = (uint8_t)below(256), 8);
        return;
    }
    if (kind == 1) {
        for (size_t i = 0; i < 288; i++) first.lengths[i] = 8 + (i >= 144 && i < 256) - (i >= 256 && i < 280), second.lengths[i] = 5;
        assign_codes(&first), assign_codes(&second);
    } else {
        first = random_alphabet(257 + below(30), 256, below(256)), second = random_alphabet(2 + below(29), 0, 1);
        put_header(&first, &second);
    }
    put_tokens(&first, &second);
}

/* Whether the stream gives the text and ends in its place, with its input and its output in pieces of any size. */
static int gives_text(void) {
    struct inflater *inflater = calloc(1, sizeof *inflater);
    size_t size = (packed_bits + 7) / 8 + INFLATE_MARGIN, given = 0, at = 0, done = 0, most = below(2) ? 3000 : LONGEST;
    enum inflated outcome = INPUT_LOW;
    uint8_t *in = NULL;
    int same = 1;
    while (outcome == OUTPUT_FULL || (outcome == INPUT_LOW && given < size)) {
        if (outcome == INPUT_LOW) {
            given += 1 + below(100000), given = given < size ? given : size;
            free(in), in = memcpy(malloc(given), packed, given);
        }
        size_t room = 1 + below(below(4) ? most : 20), written;
        uint8_t *out = malloc(room);
        outcome = inflate_some(inflater, in, given, &at, out, room, &written);
        assert(written <= room && at <= 8 * given);
        same = same && done + written <= text_size && !memcmp(out, text + done, written);
        done += written;
        free(out);
    }
    free(in), free(inflater);
    return same && outcome == STREAM_ENDED && done == text_size && at == packed_bits;
}

int main(int argc, char **argv) {
    long rounds = argc > 1 ? atol(argv[1]) : 1000, changed = 0;
    seed(argc > 2 ? argv[2] : "0");
    for (long round = 0; round < rounds; round++) {
#ifdef AVX2
        use_avx2 = below(4) && __builtin_cpu_supports("bmi2");
#endif
        text_size = packed_bits = 0;
        for (size_t blocks = 1 + below(8); blocks--;) put_block(!blocks);
        assert(gives_text());
        for (int edits = 0; edits < 3; edits++) {
            packed[below(1 + below(packed_bits) / (below(2) ? 8 : 800))] ^= (uint8_t)(1 + below(255));
            changed += !gives_text();
        }
    }
    printf("%ld streams came back whole; %ld damaged ones did not, and none caused a fault\n", rounds, changed);
    return !changed;
}
