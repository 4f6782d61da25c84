/* Runs the kernel outside Python, for the sanitizers and for other CPUs.
 * Reads a 64-byte key and then 32-byte blocks. For each path and each count of blocks from 0 up, prints
 * the path's name and the output in hex. Buffers have their exact size, so any overrun shows. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernel.h"

int main(int argc, char **argv) {
    static uint8_t input[64 + 32 * 64];
    size_t blocks = (fread(input, 1, sizeof input, stdin) - 64) / 32;
    if (argc != 2)
        return 2;
    for (const struct pbkdf2_path *path = pbkdf2_paths; path->name; path++)
        for (size_t count = 0; count <= blocks && path->supported(); count++) {
            uint8_t *work = malloc(32 * count + !count);
            memcpy(work, input + 64, 32 * count);
            pbkdf2_iterate(path, input, work, count, (uint32_t)atoi(argv[1]));
            printf("%s ", path->name);
            for (size_t i = 0; i < 32 * count; i++)
                printf("%02x", work[i]);
            printf("\n");
            free(work);
        }
    return 0;
}
