/* Base64 (RFC 4648) in lines of any length, as a VOTable's STREAM holds it. */
#include "native.h"

#define SPACE 64 /* what VALUE gives for white space */
#define OTHER 128
#define VALUE(c)                                                                                               \
    ((c) >= 'A' && (c) <= 'Z' ? (c) - 'A' : (c) >= 'a' && (c) <= 'z' ? (c) - 'a' + 26                          \
     : (c) >= '0' && (c) <= '9' ? (c) - '0' + 52 : (c) == '+' ? 62 : (c) == '/' ? 63                           \
     : (c) == ' ' || (c) == '\t' || (c) == '\r' || (c) == '\n' ? SPACE : OTHER)
#define FOUR(c) VALUE(c), VALUE(c + 1), VALUE(c + 2), VALUE(c + 3)
#define SIXTEEN(c) FOUR(c), FOUR(c + 4), FOUR(c + 8), FOUR(c + 12)
#define SIXTY_FOUR(c) SIXTEEN(c), SIXTEEN(c + 16), SIXTEEN(c + 32), SIXTEEN(c + 48)

static const uint8_t VALUES[256] = {SIXTY_FOUR(0), SIXTY_FOUR(64), SIXTY_FOUR(128), SIXTY_FOUR(192)};

static inline uint8_t *put_group(uint8_t *out, uint32_t group) {
    out[0] = (uint8_t)(group >> 16), out[1] = (uint8_t)(group >> 8), out[2] = (uint8_t)group;
    return out + 3;
}

/* `out` has room for size / 4 * 3 bytes. Returns how many were written. */
size_t decode_base64(const uint8_t *text, size_t size, size_t *taken, uint8_t *out) {
    const uint8_t *p = text, *end = text + size, *first = out;
    for (;;) {
        for (; end - p >= 4; p += 4) {
            uint32_t a = VALUES[p[0]], b = VALUES[p[1]], c = VALUES[p[2]], d = VALUES[p[3]];
            if ((a | b | c | d) >= SPACE) break;
            out = put_group(out, a << 18 | b << 12 | c << 6 | d);
        }
        /* One group with white space before it or inside it. */
        const uint8_t *q = p;
        uint32_t group = 0, letters = 0;
        for (; letters < 4 && q < end && VALUES[*q] != OTHER; q++)
            if (VALUES[*q] != SPACE) group = group << 6 | VALUES[*q], letters++;
        if (letters < 4) break;
        out = put_group(out, group), p = q;
    }
    *taken = (size_t)(p - text);
    return (size_t)(out - first);
}
