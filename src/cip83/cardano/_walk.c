/* Finding the spans of blocks from Shelley to Conway, and the addresses in their outputs.
 *
 * block_walk.py has the twin of each function. This file stops at whatever is unusual and raises nothing for
 * it, so only Python says what a fault is.
 */
#include "../formats/cbor/walking.h"

enum { HEADER, BODIES, WITNESSES, AUXILIARY, FAILURES };
enum { CONWAY = 7, OUTPUTS_KEY = 1, ADDRESS_KEY = 0 };

static int fail(const char *name, size_t number) {
    (void)name, (void)number;
    return -1;
}

/* Whether a container has an item number `index` at `pos`. An indefinite one's break is passed over. */
static int has_more(struct input in, size_t *pos, struct head container, uint64_t index) {
    if (!container.indefinite)
        return index < items_in(container);
    int is_inside_entry = container.major == MAP && index % 2;
    if (is_inside_entry || *pos >= in.size || in.data[*pos] != BREAK)
        return 1;
    ++*pos;
    return 0;
}

/* --- Blocks, without the GIL ------------------------------------------------------------------ */

/* For each block: its offset, and then RUNS runs of edges, each after its length. */
struct numbers {
    size_t *at, used, room;
};
/* The header's fields, the bodies, the witness sets, the auxiliary data, and the block's own parts. */
enum { RUNS = 5 };

static Py_ssize_t most_children;

static int note(struct numbers *out, size_t number) {
    size_t *at = with_room(out->at, &out->room, out->used, sizeof *at);
    if (!at)
        return 0;
    out->at = at;
    at[out->used++] = number;
    return 1;
}

/* Moves `pos` past a container. Notes where each item begins, and then where the last one ends. */
static int note_items(struct input in, size_t *pos, int major, struct numbers *out) {
    struct head container;
    size_t length_at = out->used;
    if (read_head(in, pos, &container) < 0 || container.major != major || !note(out, 0) || !note(out, *pos))
        return 0;
    for (uint64_t index = 0; has_more(in, pos, container, index); index++) {
        if (index == (uint64_t)most_children || walk(in, pos) < 0 || !note(out, *pos))
            return 0;
    }
    out->at[length_at] = out->used - length_at - 1;
    return 1;
}

/* Moves `pos` past the heads of [era, [[ and returns how many parts the block has, or 0. */
static size_t pass_heads(struct input in, size_t *pos) {
    if (*pos > in.size || in.size - *pos < 6)
        return 0;
    if (in.data[*pos] == 0x82 && in.data[*pos + 1] <= CONWAY)
        *pos += 2;
    const uint8_t *heads = in.data + *pos;
    int is_block = (heads[0] == 0x84 || heads[0] == 0x85) && heads[1] == 0x82;
    int has_known_fields = heads[2] == 0x8a || heads[2] == 0x8c || heads[2] == 0x8f;
    int begins_with_height = heads[3] <= 0x1b;
    *pos += 2;
    return is_block && has_known_fields && begins_with_height ? heads[0] & 31u : 0;
}

/* Moves `pos` past a block that has the size which its header names, and fills in its parts' edges. */
static int note_block(struct input in, size_t *pos, size_t *edges, struct numbers *out) {
    if (!note(out, *pos))
        return 0;
    size_t fields_at = out->used, parts = pass_heads(in, pos);
    edges[HEADER] = *pos - 1;
    if (!parts || !note_items(in, pos, ARRAY, out) || walk(in, pos) < 0) /* The fields, and the signature. */
        return 0;
    size_t fields = out->at[fields_at] - 1;
    size_t size_at = out->at[fields_at + 1 + (fields == 15 ? 7 : 6)];
    struct head size;
    if (read_head(in, &size_at, &size) < 0 || size.major != UINT || size.argument > in.size - *pos)
        return 0;

    for (size_t part = BODIES; part < parts; part++) {
        edges[part] = *pos;
        if (part == FAILURES ? walk(in, pos) < 0 : !note_items(in, pos, part == AUXILIARY ? MAP : ARRAY, out))
            return 0;
    }
    edges[parts] = *pos;
    int is_noted = note(out, parts + 1);
    for (size_t part = 0; part <= parts; part++)
        is_noted = is_noted && note(out, edges[part]);

    int is_within_limit = *pos - edges[HEADER] < (size_t)most_values;
    return is_noted && is_within_limit && size.argument == *pos - edges[BODIES];
}

/* Keeps the blocks whose part number `part` is not empty, until they have `most` bytes of it. */
static void note_blocks(struct input in, size_t *pos, int part, Py_ssize_t *most, struct numbers *out) {
    while (*most > 0) {
        size_t end = *pos, before = out->used, edges[FAILURES + 2];
        if (!note_block(in, &end, edges, out)) {
            out->used = before;
            return;
        }
        size_t size = edges[part + 1] - edges[part];
        if (size > 1)
            *most -= (Py_ssize_t)size;
        else
            out->used = before;
        *pos = end;
    }
}

/* --- Blocks, for Python ----------------------------------------------------------------------- */

/* Moves `next` past one run. */
static PyObject *run_at(const size_t **next) {
    Py_ssize_t length = (Py_ssize_t)*(*next)++;
    PyObject *edges = PyList_New(length);
    for (Py_ssize_t index = 0; edges && index < length; index++) {
        PyObject *edge = PyLong_FromSize_t(*(*next)++);
        if (!edge || PyList_SetItem(edges, index, edge) < 0)
            Py_CLEAR(edges);
    }
    return edges;
}

static PyObject *block_at(const size_t **next) {
    PyObject *block = PyTuple_New(1 + RUNS);
    for (Py_ssize_t index = 0; block && index <= RUNS; index++) {
        PyObject *item = index ? run_at(next) : PyLong_FromSize_t(*(*next)++);
        if (!item || PyTuple_SetItem(block, index, item) < 0)
            Py_CLEAR(block);
    }
    return block;
}

static struct input input_of(PyObject *bytes) {
    return (struct input){(const uint8_t *)PyBytes_AsString(bytes), (size_t)PyBytes_Size(bytes)};
}

static PyObject *blocks(PyObject *module, PyObject *args) {
    (void)module;
    PyObject *bytes;
    Py_ssize_t start, most;
    int part;
    if (!PyArg_ParseTuple(args, "Snin", &bytes, &start, &part, &most))
        return NULL;
    if (part < HEADER || part > AUXILIARY)
        return PyErr_Format(PyExc_ValueError, "not every block has a part %d", part);
    struct input in = input_of(bytes);
    struct numbers numbers = {0};
    size_t pos = (size_t)start;
    Py_BEGIN_ALLOW_THREADS
    note_blocks(in, &pos, part, &most, &numbers);
    Py_END_ALLOW_THREADS

    PyObject *found = PyList_New(0);
    for (const size_t *next = numbers.at; found && numbers.used && next < numbers.at + numbers.used;) {
        if (append(found, block_at(&next)) < 0)
            Py_CLEAR(found);
    }
    free(numbers.at);
    return found ? Py_BuildValue("Nnn", found, (Py_ssize_t)pos, most) : NULL;
}

/* --- Addresses -------------------------------------------------------------------------------- */

/* Moves `pos` to the value of `key` in a map of numbered fields. */
static int find_field(struct input in, size_t *pos, uint64_t key) {
    struct head map, found;
    if (read_head(in, pos, &map) < 0 || map.major != MAP)
        return 0;
    for (uint64_t index = 0; has_more(in, pos, map, index); index += 2) {
        if (read_head(in, pos, &found) < 0 || found.major != UINT)
            return 0;
        if (found.argument == key)
            return 1;
        if (walk(in, pos) < 0)
            return 0;
    }
    return 0;
}

/* An output is [address, ...] or {0: address, ...}. An address in pieces is unusual. */
static int add_address(struct input in, size_t output, size_t length, PyObject *found) {
    size_t pos = output;
    struct head head;
    if (read_head(in, &pos, &head) < 0)
        return 0;
    if (head.major == ARRAY ? !has_more(in, &pos, head, 0) : (pos = output, !find_field(in, &pos, ADDRESS_KEY)))
        return 0;
    if (read_head(in, &pos, &head) < 0 || head.major != BYTES || head.indefinite || head.argument > in.size - pos)
        return 0;
    size_t kept = head.argument < length ? (size_t)head.argument : length;
    return append(found, PyBytes_FromStringAndSize((const char *)in.data + pos, (Py_ssize_t)kept)) == 0;
}

static int add_addresses(struct input in, size_t pos, size_t length, PyObject *found) {
    struct head outputs;
    if (!find_field(in, &pos, OUTPUTS_KEY) || read_head(in, &pos, &outputs) < 0 || outputs.major != ARRAY)
        return 0;
    for (uint64_t index = 0; has_more(in, &pos, outputs, index); index++) {
        if (!add_address(in, pos, length, found) || walk(in, &pos) < 0)
            return 0;
    }
    return 1;
}

static PyObject *addresses(PyObject *module, PyObject *args) {
    (void)module;
    PyObject *bytes, *bodies;
    Py_ssize_t length;
    if (!PyArg_ParseTuple(args, "SO!n", &bytes, &PyList_Type, &bodies, &length))
        return NULL;
    PyObject *found = PyList_New(0);
    for (Py_ssize_t index = 0; found && index < PyList_Size(bodies); index++) {
        size_t pos = PyLong_AsSize_t(PyList_GetItem(bodies, index));
        if (!add_addresses(input_of(bytes), pos, (size_t)length, found))
            Py_CLEAR(found);
    }
    return found || PyErr_Occurred() ? found : Py_BuildValue("");
}

static PyObject *setup(PyObject *module, PyObject *args) {
    (void)module;
    return PyArg_ParseTuple(args, "nnn", &most_values, &most_children, &deepest) ? Py_BuildValue("") : NULL;
}

static PyMethodDef methods[] = {
    {"setup", setup, METH_VARARGS, "Takes the limits. Call it first."},
    {"blocks", blocks, METH_VARARGS, "See _walk.pyi."},
    {"addresses", addresses, METH_VARARGS, "See _walk.pyi."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_walk", .m_methods = methods};

PyMODINIT_FUNC PyInit__walk(void) { return PyModuleDef_Init(&definition); }
