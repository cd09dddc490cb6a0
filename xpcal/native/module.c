/* The Python face of the kernels. Each function checks the sizes of its buffers, then releases the GIL. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <math.h>

#include "inflate.h"

#define ITEMS(buffer) ((size_t)(buffer).len / 8)

/* Releases the buffers, a list that ends in NULL, and returns `result` as a number or raises ValueError. */
static PyObject *finish(int valid, size_t result, Py_buffer **buffers) {
    while (*buffers) PyBuffer_Release(*buffers++);
    if (!valid) return PyErr_Format(PyExc_ValueError, "buffers of inconsistent sizes");
    return PyLong_FromSize_t(result);
}

/* Whether `bounds` holds (start, end) pairs inside `text`. */
static int inside(const Py_buffer *bounds, const Py_buffer *text) {
    const int64_t *pair = bounds->buf;
    for (size_t i = 0; i < ITEMS(*bounds) / 2; i++, pair += 2)
        if (pair[0] < 0 || pair[0] > pair[1] || pair[1] > text->len) return 0;
    return 1;
}

static PyObject *py_split_rows(PyObject *self, PyObject *args) {
    Py_buffer text, bounds, counts;
    Py_ssize_t start;
    char delimiter;
    int final;
    if (!PyArg_ParseTuple(args, "y*ncpw*w*", &text, &start, &delimiter, &final, &bounds, &counts)) return NULL;
    size_t position = (size_t)start, rows = 0, max_rows = ITEMS(counts);
    int valid = start >= 0 && start <= text.len && max_rows;
    if (valid) {
        Py_BEGIN_ALLOW_THREADS
        rows = split_rows(text.buf, (size_t)text.len, &position, delimiter, final, ITEMS(bounds) / 2 / max_rows,
                          max_rows, bounds.buf, counts.buf);
        Py_END_ALLOW_THREADS
    }
    PyObject *found = finish(valid, rows, (Py_buffer *[]){&text, &bounds, &counts, NULL});
    return found ? Py_BuildValue("Nn", found, (Py_ssize_t)position) : NULL;
}

static PyObject *py_parse_cells(PyObject *self, PyObject *args) {
    Py_buffer text, bounds, values, counts;
    if (!PyArg_ParseTuple(args, "y*y*w*w*", &text, &bounds, &values, &counts)) return NULL;
    size_t cells = ITEMS(counts), room = cells ? ITEMS(values) / cells : 0;
    int valid = ITEMS(bounds) == 2 * cells && inside(&bounds, &text);
    if (valid) {
        const char *base = text.buf;
        const int64_t *pair = bounds.buf;
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < cells; i++, pair += 2) {
            double *row = (double *)values.buf + i * room;
            int64_t count = ((int64_t *)counts.buf)[i] = parse_numbers(base + pair[0], base + pair[1], row, room);
            for (size_t j = count > 0 ? (size_t)count : 0; j < room; j++) row[j] = NAN;
        }
        Py_END_ALLOW_THREADS
    }
    return finish(valid, cells, (Py_buffer *[]){&text, &bounds, &values, &counts, NULL});
}

static PyObject *py_parse_wholes(PyObject *self, PyObject *args) {
    Py_buffer text, bounds, values;
    if (!PyArg_ParseTuple(args, "y*y*w*", &text, &bounds, &values)) return NULL;
    size_t cells = ITEMS(values);
    int valid = ITEMS(bounds) == 2 * cells && inside(&bounds, &text);
    const char *base = text.buf;
    const int64_t *pair = bounds.buf;
    for (size_t i = 0; valid && i < cells; i++, pair += 2)
        ((int64_t *)values.buf)[i] = parse_whole(base + pair[0], base + pair[1]);
    return finish(valid, cells, (Py_buffer *[]){&text, &bounds, &values, NULL});
}

static PyObject *py_decode_base64(PyObject *self, PyObject *args) {
    Py_buffer text, out;
    if (!PyArg_ParseTuple(args, "y*w*", &text, &out)) return NULL;
    size_t taken = 0, written = 0;
    int valid = out.len >= text.len / 4 * 3;
    if (valid) {
        Py_BEGIN_ALLOW_THREADS
        written = decode_base64(text.buf, (size_t)text.len, &taken, out.buf);
        Py_END_ALLOW_THREADS
    }
    PyObject *found = finish(valid, written, (Py_buffer *[]){&text, &out, NULL});
    return found ? Py_BuildValue("Nn", found, (Py_ssize_t)taken) : NULL;
}

static char *append(char *out, const char *text, const int64_t *pair) {
    memcpy(out, text + pair[0], (size_t)(pair[1] - pair[0]));
    return out + (pair[1] - pair[0]);
}

/* `bounds` has a head for each of `rows`, then a tail for each, then a label for each line of a row. */
static PyObject *py_print_rows(PyObject *self, PyObject *args) {
    Py_buffer values, text, bounds, out;
    Py_ssize_t signed_rows;
    if (!PyArg_ParseTuple(args, "y*ny*y*w*", &values, &signed_rows, &text, &bounds, &out)) return NULL;
    size_t rows = (size_t)signed_rows, pairs = ITEMS(bounds) / 2;
    int valid = signed_rows > 0 && pairs > 2 * rows && inside(&bounds, &text);
    char *p = out.buf;
    if (valid) {
        size_t lines = pairs - 2 * rows, width = ITEMS(values) / rows / lines;
        const double *value = values.buf;
        const int64_t *heads = bounds.buf, *tails = heads + 2 * rows, *labels = tails + 2 * rows;
        const char *end = p + out.len;
        Py_BEGIN_ALLOW_THREADS
        for (const int64_t *head = heads, *tail = tails; valid && head < tails; head += 2, tail += 2)
            for (const int64_t *label = labels; label < labels + 2 * lines; label += 2) {
                int64_t fixed = head[1] - head[0] + label[1] - label[0] + tail[1] - tail[0];
                valid = end - p >= fixed + (int64_t)width * (NUMBER_ROOM + 1);
                if (!valid) break;
                p = append(append(p, text.buf, head), text.buf, label);
                for (size_t i = 0; i < width; i++) *p++ = ',', p = print_number(p, *value++);
                p = append(p, text.buf, tail);
            }
        Py_END_ALLOW_THREADS
    }
    return finish(valid, (size_t)(p - (char *)out.buf), (Py_buffer *[]){&values, &text, &bounds, &out, NULL});
}

static PyObject *py_pack_covariance(PyObject *self, PyObject *args) {
    Py_buffer correlations, errors, packed;
    Py_ssize_t signed_size;
    if (!PyArg_ParseTuple(args, "y*y*nw*", &correlations, &errors, &signed_size, &packed)) return NULL;
    size_t size = (size_t)signed_size, pairs = size * (size - 1) / 2;
    size_t rows = signed_size > 0 ? ITEMS(errors) / size : 0;
    int doubles = (size_t)correlations.len == rows * pairs * 8;
    int valid = ITEMS(packed) == rows * (pairs + size) && (doubles || (size_t)correlations.len == rows * pairs * 4);
    if (valid) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < rows; i++) {
            const double *error = (const double *)errors.buf + i * size;
            double *out = (double *)packed.buf + i * (pairs + size);
            if (doubles)
                pack_doubles((const double *)correlations.buf + i * pairs, error, size, out);
            else
                pack_floats((const float *)correlations.buf + i * pairs, error, size, out);
        }
        Py_END_ALLOW_THREADS
    }
    return finish(valid, rows, (Py_buffer *[]){&correlations, &errors, &packed, NULL});
}

/* A converter for PyArg_ParseTuple: a matrix of floats or doubles whose rows may lie apart. */
static int take_rows(PyObject *matrix, void *address) {
    Py_buffer *rows = address;
    if (!matrix) return PyBuffer_Release(rows), 1;
    if (PyObject_GetBuffer(matrix, rows, PyBUF_STRIDES)) return 0;
    if (rows->ndim == 2 && (rows->itemsize == 4 || rows->itemsize == 8) &&
        (rows->strides[1] == rows->itemsize || rows->shape[1] < 2 || !rows->len))
        return Py_CLEANUP_SUPPORTED;
    finish(0, 0, (Py_buffer *[]){rows, NULL});
    return 0;
}

static enum stored kind_of(const Py_buffer *rows, int swapped) {
    return rows->itemsize == 8 ? DOUBLES : swapped ? SWAPPED_FLOATS : FLOATS;
}

static const char *row_at(const Py_buffer *rows, size_t index) {
    return (const char *)rows->buf + (Py_ssize_t)index * rows->strides[0];
}

static PyObject *py_pack_single(PyObject *self, PyObject *args) {
    Py_buffer correlations, errors, packed;
    Py_ssize_t signed_size;
    int swapped;
    if (!PyArg_ParseTuple(args, "O&py*nw*", take_rows, &correlations, &swapped, &errors, &signed_size, &packed))
        return NULL;
    size_t size = (size_t)signed_size, pairs = size * (size - 1) / 2, rows = (size_t)correlations.shape[0];
    int valid = signed_size > 0 && (size_t)correlations.shape[1] == pairs && (size_t)errors.len == rows * size * 4 &&
                (size_t)packed.len == rows * (pairs + size) * 4;
    if (valid) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < rows; i++)
            pack_single(row_at(&correlations, i), kind_of(&correlations, swapped), (const float *)errors.buf + i * size,
                        size, (float *)packed.buf + i * (pairs + size));
        Py_END_ALLOW_THREADS
    }
    return finish(valid, rows, (Py_buffer *[]){&correlations, &errors, &packed, NULL});
}

static PyObject *py_row_extremes(PyObject *self, PyObject *args) {
    Py_buffer values, extremes;
    int swapped;
    if (!PyArg_ParseTuple(args, "O&pw*", take_rows, &values, &swapped, &extremes)) return NULL;
    size_t rows = (size_t)values.shape[0];
    int valid = ITEMS(extremes) == 2 * rows;
    if (valid) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < rows; i++)
            find_extremes(row_at(&values, i), kind_of(&values, swapped), (size_t)values.shape[1],
                          (double *)extremes.buf + 2 * i);
        Py_END_ALLOW_THREADS
    }
    return finish(valid, rows, (Py_buffer *[]){&values, &extremes, NULL});
}

static PyObject *py_add_scaled(PyObject *self, PyObject *args) {
    Py_buffer total, values, row_factors, column_factors;
    if (!PyArg_ParseTuple(args, "O&O&y*y*", take_rows, &total, take_rows, &values, &row_factors, &column_factors))
        return NULL;
    size_t rows = ITEMS(row_factors), size = ITEMS(column_factors);
    int valid = !total.readonly && total.itemsize == 8 && ((uintptr_t)total.buf | (uintptr_t)total.strides[0]) % 8 == 0 &&
                (size_t)total.shape[0] == rows && (size_t)total.shape[1] == size && values.shape[0] == total.shape[0] &&
                values.shape[1] == total.shape[1];
    if (valid) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < rows; i++)
            add_scaled(row_at(&values, i), kind_of(&values, 0), column_factors.buf, ((const double *)row_factors.buf)[i],
                       size, (double *)row_at(&total, i));
        Py_END_ALLOW_THREADS
    }
    return finish(valid, rows, (Py_buffer *[]){&total, &values, &row_factors, &column_factors, NULL});
}

/* `runs` has a start in `source`, a start in `target` and a length for each run, in bytes. */
static PyObject *py_copy_runs(PyObject *self, PyObject *args) {
    Py_buffer source, target, runs;
    Py_ssize_t item;
    if (!PyArg_ParseTuple(args, "y*w*y*n", &source, &target, &runs, &item)) return NULL;
    const int64_t *first = runs.buf, *last = first + ITEMS(runs) / 3 * 3;
    int valid = item == 1 || item == 4 || item == 8;
    for (const int64_t *run = first; valid && run < last; run += 3)
        valid = !run[2] || (run[0] >= 0 && run[1] >= 0 && run[2] > 0 && run[2] % item == 0 &&
                            run[2] <= source.len - run[0] && run[2] <= target.len - run[1]);
    if (valid) {
        Py_BEGIN_ALLOW_THREADS
        for (const int64_t *run = first; run < last; run += 3) {
            if (!run[2]) continue;
            const uint8_t *from = (const uint8_t *)source.buf + run[0];
            uint8_t *to = (uint8_t *)target.buf + run[1];
            if (item == 1)
                memmove(to, from, (size_t)run[2]);
            else
                swap_bytes(from, (size_t)run[2], (size_t)item, to);
        }
        Py_END_ALLOW_THREADS
    }
    return finish(valid, 0, (Py_buffer *[]){&source, &target, &runs, NULL});
}

static PyObject *py_rebin_rows(PyObject *self, PyObject *args) {
    Py_buffer rows, grid, wavelength, out;
    int hold_ends;
    if (!PyArg_ParseTuple(args, "y*y*y*pw*", &rows, &grid, &wavelength, &hold_ends, &out)) return NULL;
    size_t points = ITEMS(grid), samples = ITEMS(wavelength), width = points ? ITEMS(rows) / points : 0;
    int valid = points >= 2 && samples >= 2 && ITEMS(out) == samples * width;
    if (valid) {
        Py_BEGIN_ALLOW_THREADS
        rebin_rows(grid.buf, points, wavelength.buf, samples, hold_ends, rows.buf, width, out.buf);
        Py_END_ALLOW_THREADS
    }
    return finish(valid, samples, (Py_buffer *[]){&rows, &grid, &wavelength, &out, NULL});
}

static PyObject *py_inflater_sizes(PyObject *self, PyObject *nothing) {
    return Py_BuildValue("nn", (Py_ssize_t)sizeof(struct inflater), (Py_ssize_t)INFLATE_MARGIN);
}

/* `state` is zeros at first, and is then touched by nothing else. */
static PyObject *py_inflate_some(PyObject *self, PyObject *args) {
    Py_buffer state, packed, out;
    Py_ssize_t start;
    if (!PyArg_ParseTuple(args, "w*y*nw*", &state, &packed, &start, &out)) return NULL;
    size_t at = (size_t)start, written = 0, outcome = 0;
    int valid = (size_t)state.len >= sizeof(struct inflater) && (uintptr_t)state.buf % 8 == 0 && start >= 0;
    if (valid) {
        Py_BEGIN_ALLOW_THREADS
        outcome = inflate_some(state.buf, packed.buf, (size_t)packed.len, &at, out.buf, (size_t)out.len, &written);
        Py_END_ALLOW_THREADS
    }
    PyObject *found = finish(valid, outcome, (Py_buffer *[]){&state, &packed, &out, NULL});
    return found ? Py_BuildValue("Nnn", found, (Py_ssize_t)written, (Py_ssize_t)at) : NULL;
}

static PyObject *py_allow_avx2(PyObject *self, PyObject *allowed) {
    use_avx2 = allowed == Py_True && has_avx2();
    return PyBool_FromLong(use_avx2);
}

static PyMethodDef methods[] = {
    {"split_rows", py_split_rows, METH_VARARGS, NULL},
    {"parse_cells", py_parse_cells, METH_VARARGS, NULL},
    {"parse_wholes", py_parse_wholes, METH_VARARGS, NULL},
    {"decode_base64", py_decode_base64, METH_VARARGS, NULL},
    {"print_rows", py_print_rows, METH_VARARGS, NULL},
    {"pack_covariance", py_pack_covariance, METH_VARARGS, NULL},
    {"pack_single", py_pack_single, METH_VARARGS, NULL},
    {"row_extremes", py_row_extremes, METH_VARARGS, NULL},
    {"add_scaled", py_add_scaled, METH_VARARGS, NULL},
    {"copy_runs", py_copy_runs, METH_VARARGS, NULL},
    {"rebin_rows", py_rebin_rows, METH_VARARGS, NULL},
    {"inflater_sizes", py_inflater_sizes, METH_NOARGS, NULL},
    {"inflate_some", py_inflate_some, METH_VARARGS, NULL},
    {"allow_avx2", py_allow_avx2, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernels", .m_methods = methods};

PyMODINIT_FUNC PyInit__kernels(void) { return PyModuleDef_Init(&definition); }
