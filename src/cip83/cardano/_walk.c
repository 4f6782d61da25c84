/* The loop of `walk` in block_walk.py, for blocks from Shelley to Dijkstra that have nothing wrong with them.
 *
 * It stops before anything else and raises nothing for it, so only Python has to say what a fault is.
 */
#include "../formats/cbor/walking.h"

enum { HEADER = 0, BODIES = 1, WITNESSES = 2, AUXILIARY = 3, MOST_PARTS = 5, MOST_FIELDS = 15, DIJKSTRA = 8 };
enum { CERTIFIES_FIELD = 10, SUB_TRANSACTIONS = 23, LAST_KEY = 27 };
enum { CBOR_FALSE = 0xf4, CBOR_TRUE = 0xf5, CBOR_NULL = 0xf6 };

struct span {
    size_t start, end;
};

struct block {
    size_t parts, fields;
    /* Where each begins, and after them where the last ends. */
    size_t part_at[MOST_PARTS + 1], field_at[MOST_FIELDS + 1];
    int is_dijkstra, has_transactions;
    /* As `memo_bytes` in block.py. */
    size_t memo_bytes;
};

/* The header's field that holds the body's size. Its hash comes next. */
static size_t size_field(const struct block *block) { return block->fields == 15 ? 7 : 6; }

static int fail(const char *name, size_t number) {
    (void)name, (void)number;
    return -1;
}

/* Whether a container has an item number `index` at `pos`. An indefinite one's break is passed over. */
static int has_more(struct input in, size_t *pos, struct head container, uint64_t index) {
    if (!container.indefinite)
        return index < container.argument;
    if (*pos >= in.size || in.data[*pos] != BREAK)
        return 1;
    ++*pos;
    return 0;
}

/* A transaction in a Dijkstra block. */
struct transaction {
    struct span body, witnesses, auxiliary;
    int has_subs, is_valid;
};

/* Moves `pos` past [body, witnesses, auxiliary data, flag]. Returns 0 for anything else. */
static int pass_transaction(struct input in, size_t *pos, struct transaction *tx) {
    struct head body, key;
    tx->body.start = *pos + 1;
    if (*pos >= in.size || in.data[(*pos)++] != 0x84 || read_head(in, pos, &body) < 0 || body.major != MAP)
        return 0;
    uint64_t keys = 0;
    for (uint64_t index = 0; has_more(in, pos, body, index); index++) {
        if (read_head(in, pos, &key) < 0 || key.major != UINT || key.argument > LAST_KEY)
            return 0;
        if (keys >> key.argument & 1 || walk(in, pos) < 0)
            return 0;
        keys |= (uint64_t)1 << key.argument;
    }
    tx->has_subs = keys >> SUB_TRANSACTIONS & 1;
    tx->body.end = tx->witnesses.start = *pos;
    if (walk(in, pos) < 0)
        return 0;
    tx->witnesses.end = tx->auxiliary.start = *pos;
    if (walk(in, pos) < 0 || *pos >= in.size)
        return 0;
    tx->auxiliary.end = (*pos)++;
    tx->is_valid = in.data[tx->auxiliary.end] == CBOR_TRUE;
    return tx->is_valid || in.data[tx->auxiliary.end] == CBOR_FALSE;
}

#include "memos.h"

/* Fills in the edges of `count` items from `pos` on. */
static int find_edges(struct input in, size_t pos, size_t count, size_t *edges) {
    edges[0] = pos;
    for (size_t index = 1; index <= count; index++) {
        if (walk(in, &pos) < 0)
            return 0;
        edges[index] = pos;
    }
    return 1;
}

/* Walks [transactions, Leios certificate, Peras certificate], which follows the header. */
static int find_dijkstra_body(struct input in, struct block *block) {
    size_t pos = block->part_at[HEADER + 1];
    struct head list;
    if (pos >= in.size || in.data[pos++] != 0x83 || read_head(in, &pos, &list) < 0 || list.major != ARRAY)
        return 0;
    for (uint64_t index = 0; has_more(in, &pos, list, index); index++) {
        size_t start = pos;
        struct transaction tx;
        if (!pass_transaction(in, &pos, &tx))
            return 0;
        block->memo_bytes += tx.has_subs || in.data[tx.auxiliary.start] != CBOR_NULL ? pos - start : 0;
        block->has_transactions = 1;
    }
    if (walk(in, &pos) < 0 || walk(in, &pos) < 0)
        return 0;
    block->part_at[block->parts] = pos;
    return block->fields <= CERTIFIES_FIELD || in.data[block->field_at[CERTIFIES_FIELD]] != CBOR_TRUE;
}

/* Walks the lists of bodies, witness sets, auxiliary data and failures, which follow the header. */
static int find_lists(struct input in, struct block *block) {
    size_t *at = block->part_at;
    if (!find_edges(in, at[BODIES], block->parts - 1, at + BODIES))
        return 0;
    block->has_transactions = at[BODIES + 1] - at[BODIES] > 2;
    block->memo_bytes = at[AUXILIARY + 1] - at[AUXILIARY] > 1 ? at[AUXILIARY + 1] - at[AUXILIARY] : 0;
    return 1;
}

/* Whether a whole block starts at `pos`, with the size that its header names. */
static int is_sound(struct input in, size_t pos, struct block *block) {
    if (pos > in.size || in.size - pos < 6)
        return 0;
    int era = in.data[pos] == 0x82 && in.data[pos + 1] <= DIJKSTRA ? in.data[pos + 1] : -1;
    pos += era < 0 ? 0 : 2;
    /* The block's array, the header's, the header body's, and the height. */
    const uint8_t *start = in.data + pos;
    block->is_dijkstra = start[0] == 0x82;
    int fits_era = block->is_dijkstra ? era < 0 || era == DIJKSTRA : era != DIJKSTRA && (start[0] | 1) == 0x85;
    int knows_header = start[2] == 0x8a || start[2] == 0x8c || (start[2] == 0x8f && !block->is_dijkstra);
    if (!fits_era || start[1] != 0x82 || !knows_header || start[3] > 0x1b)
        return 0;
    block->parts = start[0] & 31;
    block->fields = start[2] & 31;
    block->memo_bytes = 0;
    block->has_transactions = 0;
    block->part_at[HEADER] = pos + 1;
    /* After the header's fields comes its signature. */
    if (!find_edges(in, pos + 3, block->fields, block->field_at))
        return 0;
    block->part_at[HEADER + 1] = block->field_at[block->fields];
    if (walk(in, &block->part_at[HEADER + 1]) < 0)
        return 0;
    if (!(block->is_dijkstra ? find_dijkstra_body(in, block) : find_lists(in, block)))
        return 0;
    struct head size;
    size_t size_at = block->field_at[size_field(block)];
    return read_head(in, &size_at, &size) == 0 && size.major == UINT &&
           size.argument == block->part_at[block->parts] - block->part_at[HEADER + 1];
}

static PyObject *spans_between(const size_t *edges, size_t count) {
    PyObject *spans = PyList_New(0);
    for (size_t index = 0; spans && index < count; index++) {
        if (append(spans, pair_of(PyLong_FromSize_t(edges[index]), PyLong_FromSize_t(edges[index + 1]))) < 0)
            Py_CLEAR(spans);
    }
    return spans;
}

static PyObject *made(PyObject *make_block, PyObject *bytes, const struct block *block) {
    PyObject *parts = spans_between(block->part_at, block->parts);
    PyObject *fields = parts ? spans_between(block->field_at, block->fields) : NULL;
    PyObject *result = fields ? PyObject_CallFunctionObjArgs(make_block, bytes, parts, fields, NULL) : NULL;
    Py_XDECREF(parts);
    Py_XDECREF(fields);
    return result;
}

static struct input input_of(PyObject *bytes) {
    return (struct input){(const uint8_t *)PyBytes_AsString(bytes), (size_t)PyBytes_Size(bytes)};
}

static PyObject *sound_blocks(PyObject *module, PyObject *args) {
    (void)module;
    /* Before Dijkstra, and in it: the class, and whether each block with a transaction is wanted. */
    PyObject *bytes, *make_block[2], *keeps_memo;
    int wants_all[2];
    struct makers makers;
    Py_ssize_t pos, most;
    if (!PyArg_ParseTuple(args, "Snn((Op)(Op))O(OOUUU)nn", &bytes, &pos, &most, &make_block[0], &wants_all[0],
                          &make_block[1], &wants_all[1], &keeps_memo, &makers.new_hasher, &makers.make_memo,
                          &makers.update, &makers.digest, &makers.hex, &most_values, &deepest))
        return NULL;
    struct input in = input_of(bytes);
    struct block block;
    PyObject *found = PyList_New(0);
    while (found && !PyErr_Occurred() && most > 0 && is_sound(in, (size_t)pos, &block)) {
        int is_wanted_whole = wants_all[block.is_dijkstra] && block.has_transactions;
        int is_done = !is_wanted_whole && !block.memo_bytes;
        if (!is_done && !is_wanted_whole)
            is_done = add_usual_memos(found, pos, keeps_memo, &makers, in, &block);
        if (!is_done && !PyErr_Occurred()) {
            PyObject *one = made(make_block[block.is_dijkstra], bytes, &block);
            append(found, one ? pair_of(PyLong_FromSsize_t(pos), one) : NULL);
        }
        most -= (Py_ssize_t)block.memo_bytes;
        pos = (Py_ssize_t)block.part_at[block.parts];
    }
    if (PyErr_Occurred())
        Py_CLEAR(found);
    return found ? Py_BuildValue("Nnn", found, pos, most) : NULL;
}

static PyMethodDef methods[] = {
    {"sound_blocks", sound_blocks, METH_VARARGS, "The blocks that may give a result, and what is left to walk."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_walk", .m_methods = methods};

PyMODINIT_FUNC PyInit__walk(void) { return PyModuleDef_Init(&definition); }
