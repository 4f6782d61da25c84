/* The loop of `walk` in block.py, for blocks from Shelley to Conway that have nothing wrong with them.
 *
 * It stops before anything else and raises nothing for it, so only block.py has to say what a fault is.
 */
#include "../formats/cbor/walking.h"

enum { HEADER = 0, AUXILIARY = 3, MOST_PARTS = 5, MOST_FIELDS = 15, CONWAY = 7 };

struct block {
    size_t parts, fields;
    /* Where each begins, and after them where the last ends. */
    size_t part_at[MOST_PARTS + 1], field_at[MOST_FIELDS + 1];
};

static int fail(const char *name, size_t number) {
    (void)name, (void)number;
    return -1;
}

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

/* Whether a whole block starts at `pos`, with the size that its header names. */
static int is_sound(struct input in, size_t pos, struct block *block) {
    if (pos > in.size || in.size - pos < 6)
        return 0;
    if (in.data[pos] == 0x82 && in.data[pos + 1] <= CONWAY)
        pos += 2;
    /* The block's array, the header's, the header body's, and the height. */
    const uint8_t *start = in.data + pos;
    if ((start[0] != 0x84 && start[0] != 0x85) || start[1] != 0x82 || (start[2] != 0x8a && start[2] != 0x8f) ||
        start[3] > 0x1b)
        return 0;
    block->parts = start[0] & 31;
    block->fields = start[2] & 31;
    if (!find_edges(in, pos + 1, block->parts, block->part_at) ||
        !find_edges(in, pos + 3, block->fields, block->field_at))
        return 0;
    struct head size;
    size_t size_at = block->field_at[block->fields == 10 ? 6 : 7];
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

static PyObject *sound_blocks(PyObject *module, PyObject *args) {
    (void)module;
    PyObject *bytes, *make_block;
    Py_ssize_t pos, most;
    if (!PyArg_ParseTuple(args, "SnnOnn", &bytes, &pos, &most, &make_block, &most_values, &deepest))
        return NULL;
    struct input in = {(const uint8_t *)PyBytes_AsString(bytes), (size_t)PyBytes_Size(bytes)};
    struct block block;
    PyObject *found = PyList_New(0);
    while (found && most > 0 && is_sound(in, (size_t)pos, &block)) {
        size_t auxiliary = block.part_at[AUXILIARY + 1] - block.part_at[AUXILIARY];
        if (auxiliary > 1) {
            PyObject *one = made(make_block, bytes, &block);
            if (!one || append(found, pair_of(PyLong_FromSsize_t(pos), one)) < 0)
                Py_CLEAR(found);
            most -= (Py_ssize_t)auxiliary;
        }
        pos = (Py_ssize_t)block.part_at[block.parts];
    }
    if (PyErr_Occurred()) /* The walk can run out of memory. */
        Py_CLEAR(found);
    return found ? Py_BuildValue("Nnn", found, pos, most) : NULL;
}

static PyMethodDef methods[] = {
    {"sound_blocks", sound_blocks, METH_VARARGS, "The blocks with auxiliary data, and what is left to walk."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_walk", .m_methods = methods};

PyMODINIT_FUNC PyInit__walk(void) { return PyModuleDef_Init(&definition); }
