/* The paths, and the choice between them at run time. No build flag selects an instruction set. */
#include "kernel.h"

#include <string.h>

/* FIPS 180-4, sections 4.2.2 and 5.3.3. */
static const uint32_t K[64] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};
static const uint32_t INITIAL[8] = {
    0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
};
/* What follows a 32-byte message that comes after a 64-byte key: a one bit, zeros, 768 bits. */
static const uint32_t PADDING[8] = {0x80000000, 0, 0, 0, 0, 0, 0, 768};
/* HMAC's inner and outer pads. */
static const uint32_t PADS[2] = {0x36363636, 0x5c5c5c5c};

#define MAX_LANES 16
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 64")

#if defined(__x86_64__)
#include <cpuid.h>
#include <immintrin.h>

#define NAMED(name) name##_avx512
#define TARGET __attribute__((target("avx512f")))
#define WIDTH 16
#define VECTORS 1
#define MAJORITY(a, b, c) (vec) _mm512_ternarylogic_epi32((__m512i)(a), (__m512i)(b), (__m512i)(c), 0xe8)
#include "lanes.h"

#define NAMED(name) name##_avx2
#define TARGET __attribute__((target("avx2")))
#define WIDTH 8
#define VECTORS 1
#include "lanes.h"

#include "shani.h"

/* These two also ask whether the operating system saves the wide registers. */
static int has_avx512(void) { return __builtin_cpu_supports("avx512f"); }
static int has_avx2(void) { return __builtin_cpu_supports("avx2"); }

static int has_shani(void) {
    unsigned a, b, c, d;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & bit_SHA) && __builtin_cpu_supports("sse4.1");
}

#elif defined(__aarch64__)

#define NAMED(name) name##_neon
#define TARGET
#define WIDTH 4
#define VECTORS 2
#include "lanes.h"

static int has_neon(void) { return 1; } /* Every 64-bit ARM has it. */

#endif

const struct pbkdf2_path pbkdf2_paths[] = {
#if defined(__x86_64__)
    {"avx512", lanes_avx512, has_avx512, run_avx512},
    {"shani", STREAMS, has_shani, run_shani},
    {"avx2", lanes_avx2, has_avx2, run_avx2},
#elif defined(__aarch64__)
    {"neon", lanes_neon, has_neon, run_neon},
#endif
    {NULL, 0, NULL, NULL},
};

static void load_words(uint32_t *words, const uint8_t *bytes, size_t count) {
    for (size_t i = 0; i < count; i++, bytes += 4)
        words[i] = (uint32_t)bytes[0] << 24 | (uint32_t)bytes[1] << 16 | (uint32_t)bytes[2] << 8 | bytes[3];
}

static void store_words(uint8_t *bytes, const uint32_t *words, size_t count) {
    for (size_t i = 0; i < 4 * count; i++)
        bytes[i] = (uint8_t)(words[i / 4] >> (24 - 8 * (i % 4)));
}

void pbkdf2_iterate(const struct pbkdf2_path *path, const uint8_t key[64], uint8_t *blocks, size_t count,
                    uint32_t iterations) {
    uint32_t key_words[16], lanes[MAX_LANES][8];
    load_words(key_words, key, 16);
    for (size_t done = 0; done < count; done += path->lanes) {
        size_t used = count - done < path->lanes ? count - done : path->lanes;
        memset(lanes, 0, sizeof lanes);
        for (size_t i = 0; i < used; i++)
            load_words(lanes[i], blocks + 32 * (done + i), 8);
        path->run(key_words, lanes, iterations);
        for (size_t i = 0; i < used; i++)
            store_words(blocks + 32 * (done + i), lanes[i], 8);
    }
}
