/* SHA-256 with one block in each lane of a vector, in the compiler's generic vector types.
 *
 * kernel.c includes this once for each instruction set, after defining:
 *   NAMED(name)  that set's own spelling of a name
 *   TARGET       the attribute that enables the set for one function
 *   WIDTH        32-bit lanes in a register
 *   VECTORS      registers worked on side by side, so that one runs while another waits for a result
 *   MAJORITY     optional: one instruction for it, where the compiler would not find that
 */
#ifndef MAJORITY
#define MAJORITY(a, b, c) ((b) ^ (((a) ^ (b)) & ((b) ^ (c))))
#endif
#define vec NAMED(vec)
#define LANES (WIDTH * VECTORS)
#define ROTR(x, n) ((x) >> (n) | (x) << (32 - (n)))
#define SPLAT(word) ((vec){0} + (word))
#define EACH(v) UNROLLED for (int v = 0; v < VECTORS; v++)

typedef uint32_t vec __attribute__((vector_size(4 * WIDTH)));
enum { NAMED(lanes) = LANES };
_Static_assert(LANES <= MAX_LANES, "pbkdf2_iterate needs room for every lane");

/* Compresses the 16 words of `w`, starting from `start`, and leaves the digest in its first eight. */
TARGET INLINE void NAMED(compress)(const uint32_t start[8], vec w[16][VECTORS]) {
    vec s[8][VECTORS];
    UNROLLED for (int i = 0; i < 8; i++) EACH(v) s[i][v] = SPLAT(start[i]);
    UNROLLED for (int t = 0; t < 64; t++) EACH(v) {
        if (t >= 16) {
            vec x = w[(t - 15) & 15][v], y = w[(t - 2) & 15][v];
            w[t & 15][v] += (ROTR(x, 7) ^ ROTR(x, 18) ^ x >> 3) + w[(t - 7) & 15][v] +
                            (ROTR(y, 17) ^ ROTR(y, 19) ^ y >> 10);
        }
        /* The working variables stay where they are, and their names move by one each round. */
        vec a = s[(0 - t) & 7][v], b = s[(1 - t) & 7][v], c = s[(2 - t) & 7][v];
        vec e = s[(4 - t) & 7][v], f = s[(5 - t) & 7][v], g = s[(6 - t) & 7][v], h = s[(7 - t) & 7][v];
        vec sum = h + K[t] + w[t & 15][v] + (g ^ (e & (f ^ g))) + (ROTR(e, 6) ^ ROTR(e, 11) ^ ROTR(e, 25));
        s[(3 - t) & 7][v] += sum;
        s[(7 - t) & 7][v] = sum + MAJORITY(a, b, c) + (ROTR(a, 2) ^ ROTR(a, 13) ^ ROTR(a, 22));
    }
    UNROLLED for (int i = 0; i < 8; i++) EACH(v) w[i][v] = s[i][v] + start[i];
}

TARGET static void NAMED(run)(const uint32_t key[16], uint32_t (*blocks)[8], uint32_t iterations) {
    uint32_t keyed[2][8]; /* The state after the key's block, for the inner and the outer hash. */
    vec w[16][VECTORS], total[8][VECTORS];

    for (int half = 0; half < 2; half++) {
        UNROLLED for (int i = 0; i < 16; i++) EACH(v) w[i][v] = SPLAT(key[i] ^ PADS[half]);
        NAMED(compress)(INITIAL, w);
        UNROLLED for (int i = 0; i < 8; i++) keyed[half][i] = w[i][0][0];
    }

    for (int lane = 0; lane < LANES; lane++)
        for (int i = 0; i < 8; i++)
            total[i][lane / WIDTH][lane % WIDTH] = blocks[lane][i];
    UNROLLED for (int i = 0; i < 8; i++) EACH(v) w[i][v] = total[i][v];

    for (uint32_t n = 1; n < iterations; n++) {
        _Pragma("GCC unroll 1") for (int half = 0; half < 2; half++) {
            UNROLLED for (int i = 0; i < 8; i++) EACH(v) w[8 + i][v] = SPLAT(PADDING[i]);
            NAMED(compress)(keyed[half], w);
        }
        UNROLLED for (int i = 0; i < 8; i++) EACH(v) total[i][v] ^= w[i][v];
    }

    for (int lane = 0; lane < LANES; lane++)
        for (int i = 0; i < 8; i++)
            blocks[lane][i] = total[i][lane / WIDTH][lane % WIDTH];
}

#undef MAJORITY
#undef vec
#undef LANES
#undef ROTR
#undef SPLAT
#undef EACH
#undef NAMED
#undef TARGET
#undef WIDTH
#undef VECTORS
