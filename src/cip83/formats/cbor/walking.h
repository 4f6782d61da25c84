/* Stepping over CBOR items, for each native module that does so. Nothing recurses, and every read is checked.
 * Only `fail` and `append` may touch Python, so a walk can run without the GIL.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>
#include <stdlib.h>

enum { UINT, NINT, BYTES, TEXT, ARRAY, MAP, TAG, SIMPLE };
#define BREAK 0xff
/* More items than any input holds. Claimed counts are cut to it, so that sums cannot overflow. */
#define COUNTLESS ((uint64_t)1 << 40)

/* The module that includes this sets the limits, and says what a fault does. `fail` returns -1. */
static Py_ssize_t most_values, deepest;
static int fail(const char *name, size_t number);
static const char NO_MEMORY[] = "no memory";

struct input {
    const uint8_t *data;
    size_t size;
};

struct head {
    int major, indefinite;
    uint64_t argument;
};

static uint64_t items_in(struct head head) {
    uint64_t count = head.argument < COUNTLESS ? head.argument : COUNTLESS;
    return head.major == MAP ? 2 * count : count;
}

static inline int read_head(struct input in, size_t *pos, struct head *head) {
    if (*pos >= in.size)
        return fail("cut", 0);
    int info = in.data[*pos] & 31;
    *head = (struct head){in.data[*pos] >> 5, 0, (uint64_t)info};
    if (info == 31 && head->major >= BYTES && head->major <= MAP) {
        head->indefinite = 1;
    } else if (info >= 28) {
        return fail("invalid", *pos);
    } else if (info >= 24) {
        size_t width = (size_t)1 << (info - 24);
        if (width > in.size - *pos - 1)
            return fail("cut", 0);
        head->argument = 0;
        while (width--)
            head->argument = head->argument << 8 | in.data[++*pos];
    }
    ++*pos;
    return 0;
}

/* Makes room for entry number `used` of a stack on the heap. Returns the stack, or NULL. */
static void *with_room(void *stack, size_t *room, size_t used, size_t entry_size) {
    if (used < *room)
        return stack;
    void *larger = realloc(stack, (2 * used + 16) * entry_size);
    if (!larger)
        return fail(NO_MEMORY, 0), NULL;
    *room = 2 * used + 16;
    return larger;
}

/* Moves `*at` past one item. Inside the loop `pos` may lie beyond the end, which the next read sees. */
static int walk(struct input in, size_t *at) {
    size_t pos = *at, depth = 0, room = 0;
    uint64_t due = 1, *outer = NULL;
    int status = -1;
    for (Py_ssize_t steps = 0;; steps++) {
        if (steps == most_values) {
            fail("too many values", (size_t)most_values);
            break;
        }
        if (!due && !depth) {
            status = pos > in.size ? fail("cut", 0) : 0;
            break;
        }
        if (pos >= in.size) {
            fail("cut", 0);
            break;
        }
        int first = in.data[pos], major = first >> 5, info = first & 31;
        if (!due) {
            if (first == BREAK) {
                pos++;
                due = outer[--depth];
                continue;
            }
            due = 1;
        }
        /* The commonest items come first: a hash or a key, a short array, a number, and a small tag. */
        if (first == 0x58 && pos + 1 < in.size) {
            pos += 2 + (size_t)in.data[pos + 1];
            due--;
            continue;
        }
        if (major == ARRAY && info < 24) {
            pos++;
            due = due - 1 + (uint64_t)info;
            continue;
        }
        if ((major <= NINT || major == SIMPLE) && info < 28) {
            pos += info < 24 ? 1 : 1 + ((size_t)1 << (info - 24));
            due--;
            continue;
        }
        if (first == 0xd8 || first == 0xd9) {
            pos += (size_t)(first - 0xd6);
            continue;
        }
        struct head head;
        if (read_head(in, &pos, &head) < 0)
            break;
        if (head.indefinite) {
            uint64_t *stack = with_room(outer, &room, depth, sizeof *outer);
            if (!stack)
                break;
            outer = stack;
            outer[depth++] = due - 1;
            due = 0;
            if (depth > (size_t)deepest) {
                fail("too deep", (size_t)deepest);
                break;
            }
        } else if (major <= TEXT) {
            pos = head.argument > in.size - pos ? in.size + 1 : pos + (size_t)head.argument;
            due--;
        } else if (major != TAG) {
            due = due - 1 + items_in(head);
        }
    }
    free(outer);
    *at = pos;
    return status;
}

/* Appends `item` and drops the caller's reference. A NULL item is an error that is already raised. */
static int append(PyObject *list, PyObject *item) {
    int status = item ? PyList_Append(list, item) : -1;
    Py_XDECREF(item);
    return status;
}
