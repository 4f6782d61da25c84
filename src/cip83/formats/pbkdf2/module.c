/* The kernel as a Python module, on the stable ABI. setup.py sets Py_LIMITED_API. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <string.h>

#include "kernel.h"

static PyObject *paths(PyObject *module, PyObject *unused) {
    (void)module, (void)unused;
    PyObject *list = PyList_New(0);
    for (const struct pbkdf2_path *path = pbkdf2_paths; list && path->name; path++) {
        if (!path->supported())
            continue;
        PyObject *entry = Py_BuildValue("sn", path->name, (Py_ssize_t)path->lanes);
        if (!entry || PyList_Append(list, entry) < 0)
            Py_CLEAR(list);
        Py_XDECREF(entry);
    }
    return list;
}

static PyObject *iterate(PyObject *module, PyObject *args) {
    (void)module;
    const char *name;
    PyObject *key_bytes, *first_bytes;
    int iterations;
    /* A format with a length, compiled against the headers of 3.13, fails on older Pythons. */
    if (!PyArg_ParseTuple(args, "sSSi", &name, &key_bytes, &first_bytes, &iterations))
        return NULL;
    const char *key = PyBytes_AsString(key_bytes), *firsts = PyBytes_AsString(first_bytes);
    Py_ssize_t key_size = PyBytes_Size(key_bytes), size = PyBytes_Size(first_bytes);

    const struct pbkdf2_path *path = pbkdf2_paths;
    while (path->name && strcmp(path->name, name) != 0)
        path++;
    if (!path->name || !path->supported())
        return PyErr_Format(PyExc_ValueError, "this CPU has no path named %s", name);
    if (key_size != 64 || size % 32 != 0 || iterations < 1)
        return PyErr_Format(PyExc_ValueError, "need a 64-byte key, 32-byte blocks and iterations above 0");

    PyObject *result = PyBytes_FromStringAndSize(NULL, size);
    if (!result)
        return NULL;
    uint8_t *blocks = (uint8_t *)PyBytes_AsString(result);
    memcpy(blocks, firsts, (size_t)size);
    Py_BEGIN_ALLOW_THREADS
    pbkdf2_iterate(path, (const uint8_t *)key, blocks, (size_t)size / 32, (uint32_t)iterations);
    Py_END_ALLOW_THREADS
    return result;
}

static PyMethodDef methods[] = {
    {"paths", paths, METH_NOARGS, "The name and lane count of each path that this CPU can run, fastest first."},
    {"iterate", iterate, METH_VARARGS, "iterate(path, key, firsts, iterations): each U1 to its output block."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = methods};

PyMODINIT_FUNC PyInit__kernel(void) { return PyModuleDef_Init(&definition); }
