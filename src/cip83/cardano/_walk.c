/* Finding the spans of blocks from Shelley to Dijkstra, their headers, and the addresses in their outputs.
 *
 * block_walk.py has the twin of each function. This file stops at whatever is unusual and raises nothing for
 * it, so only Python says what a fault is.
 */
#include "../formats/cbor/walking.h"

enum { HEADER, BODIES, WITNESSES, AUXILIARY, FAILURES };
enum { DIJKSTRA = 8, DIJKSTRA_PARTS = 2, CERTIFIES_FIELD = 10 };
enum { ADDRESS_KEY = 0, OUTPUTS_KEY = 1, SUB_TRANSACTIONS_KEY = 23, LAST_KEY = 27 };
enum { CBOR_FALSE = 0xf4, CBOR_TRUE, CBOR_NULL };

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
/* The header's fields, the three that _walk.pyi describes, and the block's own parts. */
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

static int note_run(const size_t *numbers, size_t length, struct numbers *out) {
    int is_noted = note(out, length);
    for (size_t index = 0; is_noted && index < length; index++)
        is_noted = note(out, numbers[index]);
    return is_noted;
}

/* Moves `pos` past the heads of [era, [[ and returns how many parts the block has, or 0. */
static size_t pass_heads(struct input in, size_t *pos) {
    if (*pos > in.size || in.size - *pos < 6)
        return 0;
    const uint8_t *heads = in.data + *pos;
    int has_era = heads[0] == 0x82 && heads[1] <= DIJKSTRA;
    int may_be_earlier = !has_era || heads[1] < DIJKSTRA, may_be_dijkstra = !has_era || heads[1] == DIJKSTRA;
    heads += 2 * has_era;
    int has_new_fields = heads[2] == 0x8a || heads[2] == 0x8c;
    int is_earlier = may_be_earlier && (heads[0] == 0x84 || heads[0] == 0x85) && (has_new_fields || heads[2] == 0x8f);
    int is_dijkstra = may_be_dijkstra && heads[0] == 0x82 && has_new_fields;
    int begins_with_height = heads[1] == 0x82 && heads[3] <= 0x1b;
    *pos += 2 + 2 * (size_t)has_era;
    return (is_earlier || is_dijkstra) && begins_with_height ? heads[0] & 31u : 0;
}

struct header {
    size_t start, parts, fields, body_size;
    /* The edges of its fields. They move when more is noted. */
    const size_t *edges;
};

static int read_uint(struct input in, size_t pos, uint64_t *number) {
    struct head head = {0};
    int is_read = read_head(in, &pos, &head) == 0 && head.major == UINT;
    *number = head.argument;
    return is_read;
}

/* Moves `pos` from a block's start to its body. */
static int note_header(struct input in, size_t *pos, struct header *header, struct numbers *out) {
    size_t fields_at = out->used;
    header->parts = pass_heads(in, pos);
    header->start = *pos - 1;
    if (!header->parts || !note_items(in, pos, ARRAY, out) || walk(in, pos) < 0) /* The fields, and the signature. */
        return 0;
    header->fields = out->at[fields_at] - 1;
    header->edges = out->at + fields_at + 1;
    uint64_t size;
    if (!read_uint(in, header->edges[header->fields == 15 ? 7 : 6], &size) || size > in.size - *pos)
        return 0;
    header->body_size = (size_t)size;
    return 1;
}

static int note_earlier_body(struct input in, size_t *pos, size_t parts, size_t *edges, struct numbers *out) {
    for (size_t part = BODIES; part < parts; part++) {
        edges[part] = *pos;
        if (part == FAILURES ? walk(in, pos) < 0 : !note_items(in, pos, part == AUXILIARY ? MAP : ARRAY, out))
            return 0;
    }
    return 1;
}

static int pass_byte(struct input in, size_t *pos, uint8_t byte) {
    return *pos < in.size && in.data[*pos] == byte && ++*pos;
}

/* Moves `pos` past a transaction's body, whose keys must be distinct and known. Each sets its bit in `keys`. */
static int pass_fields(struct input in, size_t *pos, uint32_t *keys) {
    struct head map, key;
    if (read_head(in, pos, &map) < 0 || map.major != MAP)
        return 0;
    for (uint64_t index = 0; has_more(in, pos, map, index); index += 2) {
        if (read_head(in, pos, &key) < 0 || key.major != UINT || key.argument > LAST_KEY)
            return 0;
        if (*keys >> key.argument & 1 || walk(in, pos) < 0)
            return 0;
        *keys |= (uint32_t)1 << key.argument;
    }
    return 1;
}

/* Moves `pos` past Dijkstra's [body, witnesses, auxiliary data, flag]. */
static int note_transaction(struct input in, size_t *pos, size_t index, struct numbers *plain, struct numbers *holders) {
    uint32_t keys = 0;
    if (!pass_byte(in, pos, 0x84) || !pass_fields(in, pos, &keys))
        return 0;
    size_t witnesses = *pos;
    if (walk(in, pos) < 0)
        return 0;
    size_t auxiliary = *pos;
    if (walk(in, pos) < 0 || !(pass_byte(in, pos, CBOR_TRUE) || pass_byte(in, pos, CBOR_FALSE)))
        return 0;
    if (keys >> SUB_TRANSACTIONS_KEY & 1)
        return note(holders, index);
    return in.data[auxiliary] == CBOR_NULL || (note(plain, index) && note(plain, witnesses) && note(plain, auxiliary));
}

/* Moves `pos` past [transactions, certificate, certificate], and counts the transactions. */
static int note_dijkstra_body(struct input in, size_t *pos, size_t *count, struct numbers *out) {
    struct head list;
    size_t length_at = out->used;
    if (!pass_byte(in, pos, 0x83) || read_head(in, pos, &list) < 0 || list.major != ARRAY || !note(out, 0) || !note(out, *pos))
        return 0;
    struct numbers plain = {0}, holders = {0};
    int is_noted = 1;
    for (; is_noted && has_more(in, pos, list, *count); ++*count)
        is_noted = *count < (size_t)most_children && note_transaction(in, pos, *count, &plain, &holders) && note(out, *pos);
    out->at[length_at] = *count + 1;
    is_noted = is_noted && note_run(plain.at, plain.used, out) && note_run(holders.at, holders.used, out);
    free(plain.at);
    free(holders.at);
    return is_noted && walk(in, pos) == 0 && walk(in, pos) == 0;
}

/* Moves `pos` past a block that has the size which its header names. `size` is what it has of this part. */
static int note_block(struct input in, size_t *pos, int part, size_t *size, struct numbers *out) {
    struct header header;
    if (!note(out, *pos) || !note_header(in, pos, &header, out))
        return 0;
    size_t edges[FAILURES + 2] = {header.start, *pos};
    if (header.parts == DIJKSTRA_PARTS) {
        int certifies = header.fields > CERTIFIES_FIELD && in.data[header.edges[CERTIFIES_FIELD]] == CBOR_TRUE;
        size_t transactions = 0;
        if (certifies || !note_dijkstra_body(in, pos, &transactions, out))
            return 0;
        edges[header.parts] = *pos;
        *size = transactions || part == HEADER ? header.body_size : 0;
    } else {
        if (!note_earlier_body(in, pos, header.parts, edges, out))
            return 0;
        edges[header.parts] = *pos;
        *size = edges[part + 1] - edges[part];
    }
    int is_within_limit = *pos - header.start < (size_t)most_values;
    return is_within_limit && header.body_size == *pos - edges[BODIES] && note_run(edges, header.parts + 1, out);
}

/* Keeps the blocks whose part number `part` is not empty, until they have `most` bytes of it. */
static void note_blocks(struct input in, size_t *pos, int part, Py_ssize_t *most, struct numbers *out) {
    while (*most > 0) {
        size_t end = *pos, before = out->used, size = 0;
        if (!note_block(in, &end, part, &size, out)) {
            out->used = before;
            return;
        }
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

/* --- Headers ---------------------------------------------------------------------------------- */

/* The 32 bytes of a hash, as hex. */
static PyObject *hex_of(const uint8_t *hash) {
    char digits[64];
    for (size_t index = 0; index < sizeof digits; index++)
        digits[index] = "0123456789abcdef"[hash[index / 2] >> (index % 2 ? 0 : 4) & 15];
    return PyUnicode_FromStringAndSize(digits, sizeof digits);
}

/* Moves `pos` past the block. It stays where it is if the block is unusual, or if an error is raised. */
static PyObject *header_at(struct input in, size_t *pos, struct numbers *fields) {
    struct header header;
    size_t body = *pos;
    uint64_t height, slot;
    fields->used = 0;
    if (!note_header(in, &body, &header, fields))
        return NULL;
    const uint8_t *previous = in.data + header.edges[2];
    int names_a_hash = header.edges[3] - header.edges[2] == 34 && previous[0] == 0x58;
    if (!names_a_hash || !read_uint(in, header.edges[0], &height) || !read_uint(in, header.edges[1], &slot))
        return NULL;
    /* A node may have filled a Dijkstra block beyond the size that its header names. */
    size_t end = header.parts == DIJKSTRA_PARTS ? body : body + header.body_size;
    if (header.parts == DIJKSTRA_PARTS && walk(in, &end) < 0)
        return NULL;
    *pos = end;
    return Py_BuildValue("KKy#N", (unsigned long long)height, (unsigned long long)slot, in.data + header.start,
                         (Py_ssize_t)(body - header.start), hex_of(previous + 2));
}

static PyObject *headers(PyObject *module, PyObject *args) {
    (void)module;
    PyObject *bytes, *header;
    Py_ssize_t start, end;
    if (!PyArg_ParseTuple(args, "Snn", &bytes, &start, &end))
        return NULL;
    struct numbers fields = {0};
    size_t pos = (size_t)start;
    PyObject *found = PyList_New(0);
    while (found && pos < (size_t)end && (header = header_at(input_of(bytes), &pos, &fields))) {
        if (append(found, header) < 0)
            Py_CLEAR(found);
    }
    free(fields.at);
    if (PyErr_Occurred())
        Py_CLEAR(found);
    return found ? Py_BuildValue("Nn", found, (Py_ssize_t)pos) : NULL;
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
    {"headers", headers, METH_VARARGS, "See _walk.pyi."},
    {"addresses", addresses, METH_VARARGS, "See _walk.pyi."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_walk", .m_methods = methods};

PyMODINIT_FUNC PyInit__walk(void) { return PyModuleDef_Init(&definition); }
