/* Add one camera's part to a rectangle of a film's frame, from 4:2:0 planes to 4:2:0 planes.
 *
 * The formula is that of kernel.py and film/levels.py, against which this is tested. Each pixel is
 * RGB only while it is in a register. Luma is sampled with a cubic, and chroma and the smooth fields once for
 * each block of 2 x 2 pixels. Every step is a plain loop over a row of blocks, which the compiler vectorises.
 */
#define PY_SSIZE_T_CLEAN
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef __GNUC__
#define INLINE                                                                                               \
    static inline __attribute__((always_inline)) /* so that the AVX2 caller vectorises it its way */
#define PREFETCH(start, offset) __builtin_prefetch((const void *)((uintptr_t)(start) + (offset)))
#else
#define INLINE static inline
#define PREFETCH(start, offset)
#endif

enum { MOST_BLOCKS = 64 }; /* in a strip, so that its `Work` stays in the first-level cache */
enum { AHEAD = 4 }; /* rows of chroma that are fetched early, which the processor would not do itself */
enum { MOST_STEP = 64, MOST_SIDE = 1 << 15, VECTOR = 8, TAPS = 4, PIXELS = 4, PLANES = 3, COLOURS = 3 };
/* A node's values. The last three are not stored: they are the change of the first three in half a pixel. */
enum { X, Y, WEIGHT, ROLL_OFF, GAIN, OFFSET = GAIN + COLOURS, COMPRESSION = OFFSET + COLOURS };
enum { STORED = COMPRESSION + COLOURS, SLOPE = STORED, FIELDS = SLOPE + 3 };

typedef struct {
    uint8_t *data;
    int rows, columns, row_bytes;
} Plane;

typedef struct {
    float rgb_from_yuv[COLOURS][4], yuv_from_rgb[PLANES][COLOURS], gains[COLOURS], burning, knee;
} Colours;

typedef struct {
    Plane out[PLANES], frame[PLANES];
    const float *nodes;
    int node_rows, node_columns, step, left, top;
    Colours colours;
    float black, white; /* not constants, against which GCC would not clamp in one instruction */
} Job;

typedef float Line[MOST_BLOCKS];

typedef struct {
    Line above[FIELDS], below[FIELDS], middle[STORED];
    Line along, down, lumas[PIXELS], weights[PIXELS], chromas[2], added[PIXELS + 2];
    int32_t offsets[MOST_BLOCKS];
    uint32_t taps[TAPS][MOST_BLOCKS];
} Work;

/* NaN becomes `low`. */
INLINE float clamp(float value, float low, float high) {
    value = value > low ? value : low;
    return value < high ? value : high;
}

INLINE float mix(float from, float to, float share) { return from + (to - from) * share; }

/* Interpolate a row of nodes at the middle of each block. */
INLINE void spread(const Job *job, int row, int count, Line *restrict lines) {
    const int step = job->step, last = job->node_columns - 1;
    const float *nodes =
        job->nodes + (size_t)(row < job->node_rows ? row : job->node_rows - 1) * (last + 1) * STORED;
    for (int cell = job->left / step, block = 0; block < count; cell++) {
        const float *from = nodes + cell * STORED, *to = cell < last ? from + STORED : from;
        float slopes[STORED];
        for (int field = 0; field < STORED; field++)
            slopes[field] = (to[field] - from[field]) * (1.0f / step);
        for (int x = 2 * block + job->left - cell * step + 1; x < step && block < count; x += 2, block++) {
            for (int field = 0; field < STORED; field++)
                lines[field][block] = from[field] + slopes[field] * x;
            for (int field = X; field <= WEIGHT; field++) lines[SLOPE + field][block] = slopes[field] / 2;
        }
    }
}

/* Split a position into the offset of its first tap, `before` pixels earlier, and the fractions. */
INLINE void locate(Work *work, Py_ssize_t block, const Plane plane, float x, float y, int before,
                   float zero) {
    x = clamp(x - before, zero, plane.columns - 2 * before - 1.01f);
    y = clamp(y - before, zero, plane.rows - 2 * before - 1.01f);
    const int column = (int)x, row = (int)y;
    work->offsets[block] = row * plane.row_bytes + column;
    work->along[block] = x - column, work->down[block] = y - row;
}

INLINE float byte(uint32_t four, int index) { return (int)(four >> 8 * index & 255); }

/* Keys's cubic with a = -0.75, as the painter's. */
INLINE float cubic(float a, float b, float c, float d, float t) {
    const float u = 1 - t, bend = -0.75f * t * u, near = (1.25f * t - 2.25f) * t * t + 1;
    return a * (bend * u) + b * near + c * (1 - near - bend) + d * (bend * t);
}

INLINE uint32_t two_bytes(const uint8_t *at) { return at[0] | at[1] << 8; }

INLINE uint32_t four_bytes(const uint8_t *at) {
    return at[0] | at[1] << 8 | at[2] << 16 | (uint32_t)at[3] << 24;
}

INLINE void sample_chroma(const Job *job, Work *restrict work, Py_ssize_t first, Py_ssize_t end) {
    const Plane u = job->frame[1], v = job->frame[2];
    const float zero = job->black;
    for (Py_ssize_t i = first; i < end; i++)
        locate(work, i, u, work->middle[X][i] / 2 - 0.25f, work->middle[Y][i] / 2 - 0.25f, 0, zero);
    for (Py_ssize_t i = first; i < end; i += VECTOR)
        for (int plane = 1; plane < PLANES; plane++)
            PREFETCH(job->frame[plane].data, work->offsets[i] + AHEAD * u.row_bytes);
    for (Py_ssize_t i = first; i < end; i++) {
        const uint8_t *a = u.data + work->offsets[i], *b = v.data + work->offsets[i];
        const uint32_t taps[TAPS] = {two_bytes(a), two_bytes(a + u.row_bytes), two_bytes(b),
                                     two_bytes(b + u.row_bytes)};
        for (int tap = 0; tap < TAPS; tap++) work->taps[tap][i] = taps[tap];
    }
    for (Py_ssize_t i = first; i < end; i++)
        for (int plane = 0; plane < 2; plane++) {
            const uint32_t upper = work->taps[2 * plane][i], lower = work->taps[2 * plane + 1][i];
            work->chromas[plane][i] = mix(mix(byte(upper, 0), byte(upper, 1), work->along[i]),
                                          mix(byte(lower, 0), byte(lower, 1), work->along[i]), work->down[i]);
        }
}

/* Sample one of each block's four pixels, counted in rows from its upper left. */
INLINE void sample_luma(const Job *job, Work *restrict work, Py_ssize_t first, Py_ssize_t end, int pixel,
                        int phase) {
    const Plane plane = job->frame[0];
    const float side = pixel % 2 ? 1 : -1, share = (phase + pixel / 2 + 0.5f) / job->step, zero = job->black;
    for (Py_ssize_t i = first; i < end; i++) {
        float place[3];
        for (int field = X; field <= WEIGHT; field++)
            place[field] = mix(work->above[field][i] + side * work->above[SLOPE + field][i],
                               work->below[field][i] + side * work->below[SLOPE + field][i], share);
        locate(work, i, plane, place[X], place[Y], 1, zero);
        work->weights[pixel][i] = place[WEIGHT];
    }
    for (Py_ssize_t i = first; i < end && pixel % 2; i += VECTOR)
        PREFETCH(plane.data, work->offsets[i] + 2 * AHEAD * plane.row_bytes);
    const uint8_t *rows[TAPS];
    for (int row = 0; row < TAPS; row++) rows[row] = plane.data + row * plane.row_bytes;
    for (Py_ssize_t i = first; i < end; i++) {
        const Py_ssize_t offset = work->offsets[i];
        for (int row = 0; row < TAPS; row++) work->taps[row][i] = four_bytes(rows[row] + offset);
    }
    for (Py_ssize_t i = first; i < end; i++) {
        float sums[TAPS];
        for (int row = 0; row < TAPS; row++) {
            const uint32_t four = work->taps[row][i];
            sums[row] = cubic(byte(four, 0), byte(four, 1), byte(four, 2), byte(four, 3), work->along[i]);
        }
        work->lumas[pixel][i] = cubic(sums[0], sums[1], sums[2], sums[3], work->down[i]);
    }
}

/* The film's `yuv`, less that of black, for a block's chroma with this luma. */
INLINE void tone(const Colours *colours, const Work *work, Py_ssize_t i, float luma, float black, float white,
                 float yuv[PLANES]) {
    float rgb[COLOURS], least = white, top = colours->knee;
    for (int c = 0; c < COLOURS; c++) {
        const float *by = colours->rgb_from_yuv[c];
        rgb[c] = clamp(by[0] * luma + (by[1] * work->chromas[0][i] + by[2] * work->chromas[1][i] + by[3]),
                       black, white);
        least = rgb[c] < least ? rgb[c] : least;
    }
    const float burnt = clamp(least - colours->burning, black, white) * (1 / (white - colours->burning));
    for (int c = 0; c < COLOURS; c++) {
        float level =
            rgb[c] * colours->gains[c] + burnt * burnt * (clamp(1 - colours->gains[c], black, white) * white);
        level = level < white ? level : white;
        level *= work->middle[GAIN + c][i] / (1 + work->middle[COMPRESSION + c][i] * level);
        rgb[c] = level + work->middle[OFFSET + c][i];
        top = rgb[c] > top ? rgb[c] : top;
    }
    const float excess = top - colours->knee, bent = work->middle[ROLL_OFF][i] * excess;
    const float dimming = 1 - bent * excess / ((1 + bent) * top);
    for (int c = 0; c < COLOURS; c++) rgb[c] = clamp(rgb[c] * dimming, black, white);
    for (int plane = 0; plane < PLANES; plane++) {
        const float *by = colours->yuv_from_rgb[plane];
        yuv[plane] = by[0] * rgb[0] + by[1] * rgb[1] + by[2] * rgb[2];
    }
}

/* Tone each block's darkest and brightest pixel, and put the other two on the line between them. */
INLINE void tone_blocks(const Job *job, Work *restrict work, Py_ssize_t first, Py_ssize_t end) {
    const Colours colours = job->colours;
    const float black = job->black, white = job->white;
    for (Py_ssize_t i = first; i < end; i++) {
        float least = work->lumas[0][i], most = least, dark[PLANES], bright[PLANES], mean = 0;
        for (int pixel = 1; pixel < PIXELS; pixel++) {
            const float luma = work->lumas[pixel][i];
            least = luma < least ? luma : least, most = luma > most ? luma : most;
        }
        tone(&colours, work, i, least, black, white, dark),
            tone(&colours, work, i, most, black, white, bright);
        const float per_level = 1 / (most - least + 1e-3f);
        for (int pixel = 0; pixel < PIXELS; pixel++) {
            const float share = (work->lumas[pixel][i] - least) * per_level;
            work->added[pixel][i] = mix(dark[0], bright[0], share) * work->weights[pixel][i];
            mean += share / PIXELS;
        }
        for (int plane = 1; plane < PLANES; plane++)
            work->added[PIXELS + plane - 1][i] =
                mix(dark[plane], bright[plane], mean) * work->middle[WEIGHT][i];
    }
}

/* Paint the blocks from `first` to before `end` of a row. `phase` pixels lie between it and the nodes above.
 */
INLINE void paint_blocks(const Job *job, Work *restrict work, int row, Py_ssize_t first, Py_ssize_t end,
                         int phase) {
    const float share = (phase + 1.0f) / job->step, black = job->black, white = job->white;
    for (Py_ssize_t i = first; i < end; i++)
        for (int field = 0; field < STORED; field++)
            work->middle[field][i] = mix(work->above[field][i], work->below[field][i], share);
    sample_chroma(job, work, first, end);
    for (int pixel = 0; pixel < PIXELS; pixel++) sample_luma(job, work, first, end, pixel, phase);
    tone_blocks(job, work, first, end);
    for (int half = 0; half < 2; half++) {
        uint8_t *restrict luma = job->out[0].data + (size_t)(2 * row + half) * job->out[0].row_bytes;
        uint8_t *restrict chroma = job->out[1 + half].data + (size_t)row * job->out[1 + half].row_bytes;
        for (Py_ssize_t i = first; i <= end; i += 2 * VECTOR)
            PREFETCH(luma, 2 * (i + job->out[0].row_bytes)),
                PREFETCH(chroma, i + job->out[1 + half].row_bytes);
        for (Py_ssize_t i = first; i < end; i++)
            for (int side = 0; side < 2; side++)
                luma[2 * i + side] =
                    (int)clamp(luma[2 * i + side] + work->added[2 * half + side][i] + 0.5f, black, white);
        for (Py_ssize_t i = first; i < end; i++)
            chroma[i] = (int)clamp(chroma[i] + work->added[PIXELS + half][i] + 0.5f, black, white);
    }
}

INLINE int has_weight(const Work *work, int block) {
    return work->above[WEIGHT][block] != 0 || work->below[WEIGHT][block] != 0;
}

INLINE void paint_strip(const Job *job, Work *work) {
    const int count = job->out[1].columns;
    int first = 0, end = 0;
    spread(job, job->top / job->step, count, work->below);
    for (int row = 0; row < job->out[1].rows; row++) {
        const int y = 2 * row + job->top, phase = y % job->step;
        if (!row || !phase) {
            memcpy(work->above, work->below, sizeof work->above);
            spread(job, y / job->step + 1, count, work->below);
            for (first = 0; first < count && !has_weight(work, first);) first++;
            for (end = count; end > first && !has_weight(work, end - 1);) end--;
            first -= first % VECTOR, end += (VECTOR - end % VECTOR) % VECTOR, end = end < count ? end : count;
        }
        paint_blocks(job, work, row, first, end, phase);
    }
}

INLINE void paint_rows(const Job *job, Work *work) {
    for (int done = 0, count = job->out[1].columns; done < count; done += MOST_BLOCKS) {
        Job strip = *job;
        strip.left += 2 * done, strip.out[0].data += 2 * done, strip.out[1].data += done,
            strip.out[2].data += done;
        strip.out[1].columns = count - done < MOST_BLOCKS ? count - done : MOST_BLOCKS;
        paint_strip(&strip, work);
    }
}

#if defined(__x86_64__) && defined(__GNUC__)
__attribute__((target("avx2,fma"))) static void paint_with_avx2(const Job *job, Work *work) {
    paint_rows(job, work);
}

static void paint(const Job *job, Work *work) {
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) paint_with_avx2(job, work);
    else paint_rows(job, work);
}
#else
#define paint paint_rows
#endif

/* ---- The module ---- */

static int take_plane(PyObject *object, int flags, Py_buffer *view, Plane *plane) {
    if (PyObject_GetBuffer(object, view, flags | PyBUF_RECORDS_RO) < 0) return 0;
    if (view->ndim == 2 && !strcmp(view->format, "B") && view->strides[1] == 1 &&
        view->shape[0] <= MOST_SIDE && view->shape[1] <= view->strides[0] && view->strides[0] <= MOST_SIDE) {
        *plane = (Plane){view->buf, (int)view->shape[0], (int)view->shape[1], (int)view->strides[0]};
        return 1;
    }
    PyErr_SetString(PyExc_ValueError, "expected a plane of bytes with contiguous rows");
    return 0;
}

/* Why the job would read or write out of bounds, or NULL. */
static const char *fault_of(const Job *job) {
    const Plane *out = job->out, *frame = job->frame;
    if (job->step < 2 || job->step > MOST_STEP || job->left < 0 || job->top < 0 ||
        (job->step | job->left | job->top) & 1)
        return "the step and the start must be even";
    for (int plane = 1; plane < PLANES; plane++)
        if (2 * out[plane].rows != out->rows || 2 * out[plane].columns != out->columns)
            return "the output must be 4:2:0";
    for (int plane = 0; plane < PLANES; plane++)
        if (frame[plane].rows < TAPS || frame[plane].columns < TAPS) return "the frame is too small";
    if (frame[1].rows != frame[2].rows || frame[1].columns != frame[2].columns ||
        frame[1].row_bytes != frame[2].row_bytes)
        return "the frame's chroma planes must be alike";
    if (((int64_t)job->left + out->columns) > (int64_t)job->step * job->node_columns ||
        ((int64_t)job->top + out->rows) > (int64_t)job->step * job->node_rows)
        return "the nodes must span the output";
    return NULL;
}

static PyObject *add(PyObject *Py_UNUSED(module), PyObject *arguments) {
    enum { NODES = 2 * PLANES, ARRAYS };
    PyObject *given[ARRAYS];
    Py_buffer views[ARRAYS] = {{0}}, *nodes = &views[NODES];
    Job job = {.black = 0, .white = 255};
    const char *colours, *fault = NULL;
    Py_ssize_t colour_bytes;
    if (!PyArg_ParseTuple(arguments, "(OOO)(OOO)Oi(ii)y#", &given[0], &given[1], &given[2], &given[3],
                          &given[4], &given[5], &given[NODES], &job.step, &job.left, &job.top, &colours,
                          &colour_bytes))
        return NULL;
    int is_sound = PyObject_GetBuffer(given[NODES], nodes, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) == 0;
    for (int plane = 0; plane < PLANES && is_sound; plane++)
        is_sound = take_plane(given[plane], PyBUF_WRITABLE, &views[plane], &job.out[plane]) &&
                   take_plane(given[PLANES + plane], 0, &views[PLANES + plane], &job.frame[plane]);
    if (is_sound) {
        if (nodes->ndim != 3 || strcmp(nodes->format, "f") || nodes->shape[2] != STORED || !nodes->len ||
            nodes->shape[0] > MOST_SIDE || nodes->shape[1] > MOST_SIDE || colour_bytes != sizeof job.colours)
            fault = "expected nodes (rows, columns, 13) and 26 values of colours, in float32";
        else {
            job.nodes = nodes->buf, job.node_rows = (int)nodes->shape[0],
            job.node_columns = (int)nodes->shape[1];
            memcpy(&job.colours, colours, sizeof job.colours);
            fault = fault_of(&job);
        }
        Work *work = fault ? NULL : malloc(sizeof *work);
        if (work) {
            PyThreadState *thread = PyEval_SaveThread();
            paint(&job, work);
            PyEval_RestoreThread(thread);
        } else if (fault) PyErr_SetString(PyExc_ValueError, fault);
        else PyErr_NoMemory();
        is_sound = work != NULL;
        free(work);
    }
    for (int index = 0; index < ARRAYS; index++)
        if (views[index].obj) PyBuffer_Release(&views[index]);
    return is_sound ? Py_NewRef(Py_None) : NULL;
}

static PyMethodDef functions[] = {
    {"add", add, METH_VARARGS, "Add a camera's part to a frame. See film/painting.py."}, {0}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_planar", .m_size = -1,
                                 .m_methods = functions};

PyMODINIT_FUNC PyInit__planar(void) { return PyModule_Create(&definition); }
