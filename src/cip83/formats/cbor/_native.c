/* The twin of reading.py, on the stable ABI: the same results, limits and errors for every input.
 *
 * Strangers wrote the bytes. So nothing recurses, every read is checked against the size first, and no
 * memory is set aside for a length that the data only claims.
 */
#include "walking.h"

#include <string.h>

/* What setup() was given. */
static PyObject *fault, *simple_value, *make_map, *make_tag;
static Py_ssize_t most_children;

/* Raises the error that reading.fault makes, and returns -1. */
static int fail(const char *name, size_t number) {
    if (name == NO_MEMORY)
        return PyErr_NoMemory(), -1;
    PyObject *error = PyObject_CallFunction(fault, "sK", name, (unsigned long long)number);
    if (error) {
        PyErr_SetObject((PyObject *)Py_TYPE(error), error);
        Py_DECREF(error);
    }
    return -1;
}

static int at_break(struct input in, size_t pos) { return pos < in.size && in.data[pos] == BREAK; }

#include "spans.h"

/* --- Decoding --------------------------------------------------------------------------------- */

/* The bytes of a string of indefinite length. One pass checks and measures it, and a second copies. */
static PyObject *joined_pieces(struct input in, size_t *pos, int major) {
    size_t total = 0, end = *pos;
    struct head piece;
    while (!at_break(in, end)) {
        size_t start = end;
        if (read_head(in, &end, &piece) < 0)
            return NULL;
        if (piece.major != major || piece.indefinite)
            return fail("invalid", start), NULL;
        if (piece.argument > in.size - end)
            return fail("cut", 0), NULL;
        end += (size_t)piece.argument;
        total += (size_t)piece.argument;
    }
    PyObject *joined = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)total);
    if (!joined)
        return NULL;
    for (char *out = PyBytes_AsString(joined); *pos < end && read_head(in, pos, &piece) == 0;) {
        memcpy(out, in.data + *pos, (size_t)piece.argument);
        out += piece.argument;
        *pos += (size_t)piece.argument;
    }
    *pos = end + 1;
    return joined;
}

static PyObject *string(struct input in, size_t start, size_t *pos, struct head head, const char *errors) {
    PyObject *value;
    if (head.indefinite) {
        PyObject *joined = joined_pieces(in, pos, head.major);
        if (!joined || head.major == BYTES)
            return joined;
        value = PyUnicode_DecodeUTF8(PyBytes_AsString(joined), PyBytes_Size(joined), errors);
        Py_DECREF(joined);
    } else {
        if (head.argument > in.size - *pos)
            return fail("cut", 0), NULL;
        const char *content = (const char *)in.data + *pos;
        Py_ssize_t size = (Py_ssize_t)head.argument;
        *pos += (size_t)size;
        value = head.major == BYTES ? PyBytes_FromStringAndSize(content, size)
                                    : PyUnicode_DecodeUTF8(content, size, errors);
    }
    if (!value && PyErr_ExceptionMatches(PyExc_UnicodeDecodeError)) {
        PyErr_Clear();
        fail("no UTF-8", start);
    }
    return value;
}

static PyObject *scalar(struct input in, size_t start, size_t *pos, struct head head, const char *errors) {
    if (head.major == BYTES || head.major == TEXT)
        return string(in, start, pos, head, errors);
    if (head.major == SIMPLE) {
        if (in.data[start] == 0xf8 && head.argument < 32)
            return fail("invalid", start), NULL;
        return PyObject_CallFunction(simple_value, "N",
                                     PyBytes_FromStringAndSize((const char *)in.data + start, (Py_ssize_t)(*pos - start)));
    }
    PyObject *number = PyLong_FromUnsignedLongLong(head.argument);
    if (!number || head.major == UINT)
        return number;
    PyObject *negative = PyNumber_Invert(number);
    Py_DECREF(number);
    return negative;
}

/* A dict where that loses nothing, else what make_map gives. `items` holds keys and values in turn. */
static PyObject *map_of(PyObject *items) {
    Py_ssize_t size = PyList_Size(items);
    PyObject *map = PyDict_New();
    for (Py_ssize_t index = 0; map && index < size; index += 2) {
        PyObject *key = PyList_GetItem(items, index);
        if (!PyUnicode_CheckExact(key) && !PyLong_CheckExact(key) && !PyBytes_CheckExact(key))
            break;
        if (PyDict_SetItem(map, key, PyList_GetItem(items, index + 1)) < 0)
            Py_CLEAR(map);
    }
    if (!map || 2 * PyDict_Size(map) == size)
        return map;
    Py_DECREF(map);
    PyObject *pairs = PyList_New(0);
    for (Py_ssize_t index = 0; pairs && index < size; index += 2) {
        if (append(pairs, PyTuple_Pack(2, PyList_GetItem(items, index), PyList_GetItem(items, index + 1))) < 0)
            Py_CLEAR(pairs);
    }
    map = pairs ? PyObject_CallFunctionObjArgs(make_map, pairs, NULL) : NULL;
    Py_XDECREF(pairs);
    return map;
}

/* An array, map or tag that is being read. */
struct container {
    struct head head;
    PyObject *items;
};

static int is_full(struct container open) {
    uint64_t due = open.head.major == TAG ? 1 : items_in(open.head);
    return !open.head.indefinite && (uint64_t)PyList_Size(open.items) == due;
}

/* Its value. This takes over the reference to its items. */
static PyObject *closed(struct container full) {
    if (full.head.major == ARRAY)
        return full.items;
    unsigned long long tag = full.head.argument;
    PyObject *value = full.head.major == MAP
                          ? map_of(full.items)
                          : PyObject_CallFunction(make_tag, "KO", tag, PyList_GetItem(full.items, 0));
    Py_DECREF(full.items);
    return value;
}

static PyObject *decoded(struct input in, Py_ssize_t nesting, const char *errors) {
    struct container *stack = NULL;
    size_t pos = 0, depth = 0, room = 0;
    PyObject *result = NULL;
    for (;;) {
        size_t start = pos;
        struct head head;
        PyObject *value;
        if (depth && stack[depth - 1].head.indefinite && at_break(in, pos)) {
            if (stack[depth - 1].head.major == MAP && PyList_Size(stack[depth - 1].items) % 2) {
                fail("invalid", pos);
                break;
            }
            pos++;
            value = closed(stack[--depth]);
        } else if (read_head(in, &pos, &head) < 0) {
            break;
        } else if (head.major <= TEXT || head.major == SIMPLE) {
            value = scalar(in, start, &pos, head, errors);
        } else if (head.major != TAG && !head.indefinite && !head.argument) {
            value = head.major == ARRAY ? PyList_New(0) : PyDict_New();
        } else if ((Py_ssize_t)depth >= nesting) {
            fail("too deep", (size_t)nesting);
            break;
        } else {
            struct container *larger = with_room(stack, &room, depth, sizeof *stack);
            if (!larger)
                break;
            stack = larger;
            stack[depth] = (struct container){head, PyList_New(0)};
            if (!stack[depth].items)
                break;
            depth++;
            continue;
        }
        /* Hand the value up through each container that it fills. */
        int status = value ? 0 : -1;
        while (status == 0 && depth) {
            status = append(stack[depth - 1].items, value);
            if (status < 0 || !is_full(stack[depth - 1]))
                break;
            value = closed(stack[--depth]);
            status = value ? 0 : -1;
        }
        if (status < 0)
            break;
        if (!depth) {
            result = value;
            break;
        }
    }
    while (depth)
        Py_DECREF(stack[--depth].items);
    free(stack);
    if (result && pos != in.size) {
        Py_CLEAR(result);
        fail("stray bytes", in.size - pos);
    }
    return result;
}

/* --- The module ------------------------------------------------------------------------------- */

/* Reads the arguments (data, number...) into `in` and `numbers`, and returns the bytes that `in` lies in.
 * Anything but bytes is copied, so that nothing can change it while it is read. */
static PyObject *unpack(PyObject *const *args, Py_ssize_t given, Py_ssize_t most, struct input *in, size_t *numbers) {
    if (!fault || given < 1 || given > most)
        return PyErr_Format(PyExc_TypeError, "wrong arguments, or setup() was not called");
    for (Py_ssize_t index = 1; index < given; index++) {
        numbers[index - 1] = PyLong_AsSize_t(args[index]);
        if (numbers[index - 1] == (size_t)-1 && PyErr_Occurred())
            return NULL;
    }
    PyObject *bytes = PyBytes_FromObject(args[0]);
    if (bytes)
        *in = (struct input){(const uint8_t *)PyBytes_AsString(bytes), (size_t)PyBytes_Size(bytes)};
    return bytes;
}

static PyObject *head(PyObject *module, PyObject *const *args, Py_ssize_t given) {
    (void)module;
    struct input in;
    struct head found;
    size_t pos = 0;
    PyObject *bytes = unpack(args, given, 2, &in, &pos), *result = NULL;
    if (bytes && read_head(in, &pos, &found) == 0) {
        unsigned long long argument = found.argument;
        result = found.indefinite ? Py_BuildValue("iin", found.major, -1, (Py_ssize_t)pos)
                                  : Py_BuildValue("iKn", found.major, argument, (Py_ssize_t)pos);
    }
    Py_XDECREF(bytes);
    return result;
}

static PyObject *uint_(PyObject *module, PyObject *const *args, Py_ssize_t given) {
    (void)module;
    struct input in;
    size_t pos = 0;
    PyObject *bytes = unpack(args, given, 2, &in, &pos);
    PyObject *result = bytes ? uint_at(in, pos) : NULL;
    Py_XDECREF(bytes);
    return result;
}

static PyObject *skip(PyObject *module, PyObject *const *args, Py_ssize_t given) {
    (void)module;
    struct input in;
    size_t pos = 0;
    PyObject *bytes = unpack(args, given, 2, &in, &pos);
    PyObject *result = bytes && walk(in, &pos) == 0 ? PyLong_FromSize_t(pos) : NULL;
    Py_XDECREF(bytes);
    return result;
}

static PyObject *children(PyObject *module, PyObject *const *args, Py_ssize_t given) {
    (void)module;
    struct input in;
    size_t numbers[] = {0, ARRAY};
    PyObject *bytes = unpack(args, given, 3, &in, numbers);
    PyObject *spans = bytes ? spans_in(in, &numbers[0], (int)numbers[1]) : NULL;
    Py_XDECREF(bytes);
    return spans ? pair_of(spans, PyLong_FromSize_t(numbers[0])) : NULL;
}

static PyObject *fields(PyObject *module, PyObject *const *args, Py_ssize_t given) {
    (void)module;
    struct input in;
    size_t pos = 0;
    PyObject *bytes = unpack(args, given, 2, &in, &pos);
    PyObject *result = bytes ? fields_in(in, pos) : NULL;
    Py_XDECREF(bytes);
    return result;
}

static PyObject *decode(PyObject *module, PyObject *const *args, Py_ssize_t given) {
    (void)module;
    if (given != 3)
        return PyErr_Format(PyExc_TypeError, "decode takes data, nesting and text_errors");
    struct input in;
    size_t nesting = 0;
    const char *errors = PyUnicode_AsUTF8AndSize(args[2], NULL);
    PyObject *bytes = errors ? unpack(args, 2, 2, &in, &nesting) : NULL;
    PyObject *result = bytes ? decoded(in, (Py_ssize_t)nesting, errors) : NULL;
    Py_XDECREF(bytes);
    return result;
}

static PyObject *setup(PyObject *module, PyObject *args) {
    (void)module;
    PyObject *given[4], **kept[] = {&fault, &simple_value, &make_map, &make_tag};
    if (!PyArg_ParseTuple(args, "OOOOnnn", &given[0], &given[1], &given[2], &given[3], &most_values,
                          &most_children, &deepest))
        return NULL;
    for (int index = 0; index < 4; index++) {
        PyObject *old = *kept[index];
        *kept[index] = Py_NewRef(given[index]);
        Py_XDECREF(old);
    }
    return Py_BuildValue(""); /* The newer headers' Py_RETURN_NONE takes no reference, which older Pythons need. */
}

#define FAST(name, function) {name, (PyCFunction)(void (*)(void))function, METH_FASTCALL, "As in reading.py."}
static PyMethodDef methods[] = {
    {"setup", setup, METH_VARARGS, "Takes the Python helpers and the limits. Call it first."},
    FAST("head", head),
    FAST("uint", uint_),
    FAST("skip", skip),
    FAST("children", children),
    FAST("fields", fields),
    FAST("decode", decode),
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_methods = methods};

PyMODINIT_FUNC PyInit__native(void) { return PyModuleDef_Init(&definition); }
