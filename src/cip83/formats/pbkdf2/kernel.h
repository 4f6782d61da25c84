/* The inner loop of PBKDF2-HMAC-SHA-256 for many salts under one passphrase.
 *
 * One output block is U1 ^ U2 ^ ... ^ Un, where each U is the HMAC of the one before. The caller
 * makes U1, the only step that sees the salt. Every later step hashes exactly 32 bytes, so all
 * blocks do the same work and can share the lanes of a vector.
 */
#ifndef CIP83_KERNEL_H
#define CIP83_KERNEL_H

#include <stddef.h>
#include <stdint.h>

struct pbkdf2_path {
    const char *name;
    size_t lanes;
    int (*supported)(void);
    /* Turns each lane's U1 (eight words) into its output block. `key` is the padded HMAC key. */
    void (*run)(const uint32_t key[16], uint32_t (*blocks)[8], uint32_t iterations);
};

/* Every path in this build, fastest first. The last entry has no name. */
extern const struct pbkdf2_path pbkdf2_paths[];

/* Does the same in place for `count` blocks of 32 bytes. The path must be supported. */
void pbkdf2_iterate(const struct pbkdf2_path *path, const uint8_t key[64], uint8_t *blocks, size_t count,
                    uint32_t iterations);

#endif
