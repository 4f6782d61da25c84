/* Where the items of a container lie, for _native.c, which includes this after `fail` and its limits. */

static PyObject *pair_of(PyObject *first, PyObject *second) {
    PyObject *pair = first && second ? PyTuple_Pack(2, first, second) : NULL;
    Py_XDECREF(first);
    Py_XDECREF(second);
    return pair;
}

/* The spans inside the container at `*pos`, which moves past it. */
static PyObject *spans_in(struct input in, size_t *pos, int major) {
    size_t start = *pos;
    struct head head;
    if (read_head(in, pos, &head) < 0)
        return NULL;
    if (head.major != major)
        return fail(major == ARRAY ? "no array" : "no map", start), NULL;
    PyObject *spans = PyList_New(0);
    for (uint64_t count = 0; spans && (head.indefinite || count != items_in(head)); count++) {
        int status;
        start = *pos;
        if (head.indefinite && at_break(in, start)) {
            if (major != MAP || count % 2 == 0)
                return ++*pos, spans;
            status = fail("invalid", start);
        } else if (count >= (uint64_t)most_children) {
            status = fail("too wide", (size_t)most_children);
        } else if ((status = walk(in, pos)) == 0) {
            status = append(spans, pair_of(PyLong_FromSize_t(start), PyLong_FromSize_t(*pos)));
        }
        if (status < 0)
            Py_CLEAR(spans);
    }
    return spans;
}

static PyObject *uint_at(struct input in, size_t start) {
    size_t pos = start;
    struct head head;
    if (read_head(in, &pos, &head) < 0)
        return NULL;
    return head.major == UINT ? PyLong_FromUnsignedLongLong(head.argument) : (fail("no uint", start), NULL);
}

static PyObject *fields_in(struct input in, size_t start) {
    size_t end = start;
    PyObject *spans = spans_in(in, &end, MAP);
    PyObject *found = spans ? PyDict_New() : NULL;
    for (Py_ssize_t index = 0; found && index < PyList_Size(spans); index += 2) {
        PyObject *key = uint_at(in, PyLong_AsSize_t(PyTuple_GetItem(PyList_GetItem(spans, index), 0)));
        if (!key || PyDict_SetItem(found, key, PyList_GetItem(spans, index + 1)) < 0)
            Py_CLEAR(found);
        Py_XDECREF(key);
    }
    if (found && 2 * PyDict_Size(found) != PyList_Size(spans)) {
        fail("repeated key", start);
        Py_CLEAR(found);
    }
    Py_XDECREF(spans);
    return found;
}
