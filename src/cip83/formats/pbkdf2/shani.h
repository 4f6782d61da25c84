/* SHA-256 on x86's SHA extensions. Each instruction waits for the one before it, so several
 * independent streams are interleaved to keep the unit busy. */
#define STREAMS 2
#define SHANI __attribute__((target("sha,sse4.1")))
#define EACH_STREAM(s) UNROLLED for (int s = 0; s < STREAMS; s++)
#define LOAD(words) _mm_loadu_si128((const __m128i *)(words))

/* The instructions keep the eight state words in this order. */
struct packed {
    __m128i abef, cdgh;
};

SHANI INLINE struct packed pack(__m128i abcd, __m128i efgh) {
    return (struct packed){_mm_shuffle_epi32(_mm_unpacklo_epi64(efgh, abcd), 0xb1),
                           _mm_shuffle_epi32(_mm_unpackhi_epi64(efgh, abcd), 0xb1)};
}

/* Compresses each stream's 16 words, starting from `start`, and leaves the digest in its first eight. */
SHANI INLINE void compress_shani(struct packed start, __m128i w[STREAMS][4]) {
    struct packed state[STREAMS];
    EACH_STREAM(s) state[s] = start;
    UNROLLED for (int q = 0; q < 16; q++) EACH_STREAM(s) { /* Four rounds at a time. */
        __m128i *m = w[s];
        if (q >= 4) {
            __m128i partial = _mm_add_epi32(_mm_sha256msg1_epu32(m[q & 3], m[(q + 1) & 3]),
                                            _mm_alignr_epi8(m[(q + 3) & 3], m[(q + 2) & 3], 4));
            m[q & 3] = _mm_sha256msg2_epu32(partial, m[(q + 3) & 3]);
        }
        __m128i words = _mm_add_epi32(m[q & 3], LOAD(K + 4 * q));
        state[s].cdgh = _mm_sha256rnds2_epu32(state[s].cdgh, state[s].abef, words);
        state[s].abef = _mm_sha256rnds2_epu32(state[s].abef, state[s].cdgh, _mm_shuffle_epi32(words, 0x0e));
    }
    EACH_STREAM(s) {
        __m128i efab = _mm_shuffle_epi32(_mm_add_epi32(state[s].abef, start.abef), 0xb1);
        __m128i ghcd = _mm_shuffle_epi32(_mm_add_epi32(state[s].cdgh, start.cdgh), 0xb1);
        w[s][0] = _mm_unpackhi_epi64(efab, ghcd);
        w[s][1] = _mm_unpacklo_epi64(efab, ghcd);
    }
}

SHANI static void run_shani(const uint32_t key[16], uint32_t (*blocks)[8], uint32_t iterations) {
    struct packed keyed[2]; /* The state after the key's block, for the inner and the outer hash. */
    __m128i w[STREAMS][4], total[STREAMS][2];

    for (int half = 0; half < 2; half++) {
        EACH_STREAM(s) UNROLLED for (int i = 0; i < 4; i++)
            w[s][i] = _mm_xor_si128(LOAD(key + 4 * i), _mm_set1_epi32((int)PADS[half]));
        compress_shani(pack(LOAD(INITIAL), LOAD(INITIAL + 4)), w);
        keyed[half] = pack(w[0][0], w[0][1]);
    }

    EACH_STREAM(s) UNROLLED for (int i = 0; i < 2; i++) total[s][i] = w[s][i] = LOAD(blocks[s] + 4 * i);

    for (uint32_t n = 1; n < iterations; n++) {
        _Pragma("GCC unroll 1") for (int half = 0; half < 2; half++) {
            EACH_STREAM(s) UNROLLED for (int i = 0; i < 2; i++) w[s][2 + i] = LOAD(PADDING + 4 * i);
            compress_shani(keyed[half], w);
        }
        EACH_STREAM(s) UNROLLED for (int i = 0; i < 2; i++) total[s][i] = _mm_xor_si128(total[s][i], w[s][i]);
    }

    EACH_STREAM(s) UNROLLED for (int i = 0; i < 2; i++)
        _mm_storeu_si128((__m128i *)(blocks[s] + 4 * i), total[s][i]);
}
