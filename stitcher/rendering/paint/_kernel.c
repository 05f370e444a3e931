/* The painter's inner loop: add one photo's part to a rectangle of the panorama.
 *
 * `kernel.py` states the formula, and holds the NumPy version against which this one is tested. A row at a
 * time, the nodes are interpolated, the photo is sampled with a 4 x 4 cubic, and the result is toned, weighted
 * and added. All that lies between the photo and the output stays in the first-level cache.
 *
 * Positions must round exactly as NumPy's do, so this file is compiled without contraction of a * b + c.
 */
#define PY_SSIZE_T_CLEAN
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define AVX2 __attribute__((target("avx2,fma")))
#endif

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline)) /* so that AVX2 callers vectorise it their way */
#else
#define INLINE static inline
#endif

enum {
    LANES = 4,       /* the most channels in one call */
    TAPS = 4,        /* of the cubic, along each axis */
    PHASE_BITS = 5,  /* positions are rounded to 1/32 of a pixel */
    PHASES = 1 << PHASE_BITS,
    BEYOND = 2,      /* pixels off the photo, from which on all taps are its edge */
    MOST_STEP = 64,
    MOST_SIDE = 1 << 18, /* so that float32 holds every position exactly */
    ONE = 1 << 14,   /* in the fixed-point weights */
};
enum { PLACE, GAIN, OFFSET, COMPRESSION, FIELDS };
enum { X, Y, WEIGHT, ROLL_OFF }; /* the lanes of PLACE */

typedef struct {
    char *data;
    Py_ssize_t rows, columns, channels, row_bytes, item_bytes;
} Array;

/* The fields along one row of pixels, from one column of nodes to the next. */
typedef struct {
    float start[FIELDS][LANES], rise[FIELDS][LANES];
} Cell;

typedef struct {
    Array out, photo, fields[FIELDS], mask;
    int step, shift, left, top; /* step = 1 << shift; the first pixel is `left` and `top` past the first node */
    float scale[LANES], out_scale, knee, lowest, highest;
    float fractions[MOST_STEP][LANES]; /* how far each pixel of a cell is through it */
} Job;

/* What a row is worked in. Pixels are counted from the first node. */
typedef struct {
    Cell *cells;
    int32_t (*positions)[LANES];
    float (*samples)[LANES];
    float *values; /* with the output's number of channels */
} Row;

static float cubic[PHASES][TAPS];
static int16_t fixed_cubic[PHASES][TAPS];

/* Keys's kernel with a = -0.75, which is OpenCV's. */
static void tabulate_cubic(void) {
    for (int phase = 0; phase < PHASES; phase++) {
        int total = 0;
        for (int tap = 0; tap < TAPS; tap++) {
            double d = fabs(tap - 1 - (double)phase / PHASES);
            double weight = d < 1 ? (1.25 * d - 2.25) * d * d + 1 : -0.75 * (d - 1) * (d - 2) * (d - 2);
            cubic[phase][tap] = (float)weight;
            total += fixed_cubic[phase][tap] = (int16_t)lrint(weight * ONE);
        }
        fixed_cubic[phase][phase < PHASES / 2 ? 1 : 2] += ONE - total;
    }
}

/* NaN becomes `low`. */
INLINE float clamp(float value, float low, float high) {
    value = value > low ? value : low;
    return value < high ? value : high;
}

INLINE Py_ssize_t inside(Py_ssize_t index, Py_ssize_t length) {
    return index < 0 ? 0 : index < length ? index : length - 1;
}

INLINE void interpolate_cells(const Job *job, Py_ssize_t y, Cell *restrict cells) {
    Py_ssize_t upper = (y + job->top) >> job->shift, count = job->fields[PLACE].columns;
    Py_ssize_t lower = inside(upper + 1, job->fields[PLACE].rows);
    float fraction = job->fractions[(y + job->top) & (job->step - 1)][0];
    for (int field = 0; field < FIELDS; field++) {
        const Array *nodes = &job->fields[field];
        const float *restrict above = (const float *)(nodes->data + upper * nodes->row_bytes);
        const float *restrict below = (const float *)(nodes->data + lower * nodes->row_bytes);
        if (job->step == 1) { /* each pixel is a node, and a NaN beside it must not reach it */
            for (Py_ssize_t node = 0; node < count; node++) {
                memcpy(cells[node].start[field], above + LANES * node, LANES * sizeof(float));
                memset(cells[node].rise[field], 0, LANES * sizeof(float));
            }
            continue;
        }
        float next[LANES];
        for (Py_ssize_t node = count - 1; node >= 0; node--) {
            float value[LANES], rise[LANES];
            for (int lane = 0; lane < LANES; lane++) {
                float from = above[LANES * node + lane];
                value[lane] = from + (below[LANES * node + lane] - from) * fraction;
            }
            if (node == count - 1) memcpy(next, value, sizeof next);
            for (int lane = 0; lane < LANES; lane++) rise[lane] = next[lane] - value[lane];
            memcpy(cells[node].start[field], value, sizeof value);
            memcpy(cells[node].rise[field], rise, sizeof rise);
            memcpy(next, value, sizeof next);
        }
    }
}

/* Add the values of the pixels from `first` to before `end` to row `y` of the output. */
INLINE void add_values(const Job *job, Py_ssize_t y, Py_ssize_t first, Py_ssize_t end, float *restrict values) {
    Py_ssize_t channels = job->out.channels, count = (end - first) * channels, x = first - job->left;
    void *start = job->out.data + y * job->out.row_bytes + x * channels * job->out.item_bytes;
    values += first * channels;
    if (job->mask.data) {
        const char *mask = job->mask.data + y * job->mask.row_bytes + x;
        for (Py_ssize_t i = 0; i < end - first; i++)
            if (!mask[i]) memset(values + i * channels, 0, channels * sizeof(float));
    }
    if (job->out.item_bytes == 1) {
        uint8_t *restrict out = start;
        for (Py_ssize_t i = 0; i < count; i++) out[i] = (uint8_t)(int32_t)clamp(out[i] + values[i] + 0.5f, 0, 255);
    } else if (job->out.item_bytes == 2) {
        uint16_t *restrict out = start;
        for (Py_ssize_t i = 0; i < count; i++)
            out[i] = (uint16_t)(int32_t)clamp(out[i] + values[i] + 0.5f, 0, 65535);
    } else {
        float *restrict out = start;
        for (Py_ssize_t i = 0; i < count; i++) out[i] += values[i];
    }
}

typedef void Span(const Job *job, const Row *row, Py_ssize_t first, Py_ssize_t end);

/* Paint each stretch of each row in which the photo has weight. `span` fills in its `values`. */
INLINE void paint_rows(const Job *job, const Row *row, Span *span) {
    Py_ssize_t right = job->left + job->out.columns;
    for (Py_ssize_t y = 0; y < job->out.rows; y++) {
        interpolate_cells(job, y, row->cells);
        Py_ssize_t first = job->left;
        while (first < right) {
            Py_ssize_t cell = first >> job->shift;
            while (cell << job->shift < right &&
                   (row->cells[cell].start[PLACE][WEIGHT] != 0 || row->cells[cell].rise[PLACE][WEIGHT] != 0))
                cell++;
            Py_ssize_t end = cell << job->shift < right ? cell << job->shift : right;
            if (first < end) {
                span(job, row, first, end);
                add_values(job, y, first, end, row->values);
            }
            first = (cell + 1) << job->shift;
        }
    }
}

/* ---- Portable C ---- */

INLINE float value_at(const char *pixel, Py_ssize_t channel, Py_ssize_t item_bytes) {
    if (item_bytes == 1) return ((const uint8_t *)pixel)[channel];
    return item_bytes == 2 ? ((const uint16_t *)pixel)[channel] : ((const float *)pixel)[channel];
}

/* A coordinate in phases, counted from `BEYOND` pixels before the photo. */
INLINE int32_t in_phases(float position, Py_ssize_t length) {
    return (int32_t)((clamp(position, -BEYOND, (float)(length + BEYOND)) + BEYOND) * PHASES + 0.5f);
}

INLINE void sample(const Array *photo, Py_ssize_t item_bytes, int32_t x, int32_t y, float *restrict colour) {
    const float *along = cubic[x & (PHASES - 1)], *down = cubic[y & (PHASES - 1)];
    Py_ssize_t columns[TAPS];
    const char *rows[TAPS];
    for (int tap = 0; tap < TAPS; tap++) {
        columns[tap] = inside((x >> PHASE_BITS) - BEYOND - 1 + tap, photo->columns) * photo->channels;
        rows[tap] = photo->data + inside((y >> PHASE_BITS) - BEYOND - 1 + tap, photo->rows) * photo->row_bytes;
    }
    for (Py_ssize_t channel = 0; channel < photo->channels; channel++)
        for (int j = 0; j < TAPS; j++) {
            float sum = 0;
            for (int i = 0; i < TAPS; i++) sum += along[i] * value_at(rows[j], columns[i] + channel, item_bytes);
            colour[channel] += down[j] * sum;
        }
}

static void portable_span(const Job *job, const Row *row, Py_ssize_t first, Py_ssize_t end) {
    const Array *photo = &job->photo;
    int is_clipped = photo->item_bytes < 4;
    for (Py_ssize_t u = first; u < end; u++) {
        const Cell *cell = &row->cells[u >> job->shift];
        float fraction = job->fractions[u & (job->step - 1)][0], at[FIELDS][LANES], colour[LANES] = {0}, top = 0;
        for (int field = 0; field < FIELDS; field++)
            for (int lane = 0; lane < LANES; lane++)
                at[field][lane] = cell->start[field][lane] + cell->rise[field][lane] * fraction;
        int32_t x = in_phases(at[PLACE][X], photo->columns), y = in_phases(at[PLACE][Y], photo->rows);
        if (photo->item_bytes == 1) sample(photo, 1, x, y, colour);
        else if (photo->item_bytes == 2) sample(photo, 2, x, y, colour);
        else sample(photo, 4, x, y, colour);

        for (Py_ssize_t c = 0; c < photo->channels; c++) {
            float level = colour[c] * job->scale[c];
            if (is_clipped) level = clamp(level, 0, 255);
            colour[c] = at[GAIN][c] * level / (1 + at[COMPRESSION][c] * level) + at[OFFSET][c];
            top = colour[c] > top ? colour[c] : top;
        }
        float excess = top - job->knee, bent = at[PLACE][ROLL_OFF] * excess;
        float dimming = excess > 0 && bent > 0 ? 1 - bent * excess / ((1 + bent) * top) : 1;
        for (Py_ssize_t c = 0; c < photo->channels; c++) {
            float level = is_clipped ? clamp(colour[c] * dimming, 0, 255) : colour[c] * dimming;
            row->values[u * photo->channels + c] = level * at[PLACE][WEIGHT] * job->out_scale;
        }
    }
}

static void paint_portably(const Job *job, const Row *row) { paint_rows(job, row, portable_span); }

/* ---- AVX2: a register holds two neighbouring pixels, which a step of 2 or more keeps in one cell ---- */
#ifdef AVX2

enum { ROOM = TAPS * LANES * sizeof(float) }; /* bytes: the most that the loads of a row of taps span */

typedef struct {
    const char *first;
    Py_ssize_t row_bytes;
} Taps;

/* Copy the taps of a position near the photo's edge, so that they can be loaded like any others. */
static Taps copied_taps(const Array *photo, Py_ssize_t column, Py_ssize_t row, char *room) {
    Py_ssize_t pixel_bytes = photo->channels * photo->item_bytes;
    for (int j = 0; j < TAPS; j++) {
        const char *line = photo->data + inside(row + j, photo->rows) * photo->row_bytes;
        for (int i = 0; i < TAPS; i++)
            memcpy(room + j * ROOM + i * pixel_bytes, line + inside(column + i, photo->columns) * pixel_bytes, pixel_bytes);
    }
    return (Taps){room, ROOM};
}

AVX2 INLINE __m256 both(const float *lanes) { return _mm256_broadcast_ps((const __m128 *)lanes); }

AVX2 INLINE __m256i two(const void *low, const void *high) {
    return _mm256_inserti128_si256(_mm256_castsi128_si256(_mm_loadu_si128(low)), _mm_loadu_si128(high), 1);
}

AVX2 INLINE __m256i two_halves(const void *low, const void *high) {
    return _mm256_inserti128_si256(_mm256_castsi128_si256(_mm_loadl_epi64(low)), _mm_loadl_epi64(high), 1);
}

AVX2 INLINE __m256 field_at(const Cell *cell, int field, __m256 fraction) {
    return _mm256_fmadd_ps(both(cell->rise[field]), fraction, both(cell->start[field]));
}

AVX2 INLINE void locate(const Job *job, const Row *row, Py_ssize_t first, Py_ssize_t end) {
    const __m256 before = _mm256_set1_ps(-BEYOND), phases = _mm256_set1_ps(PHASES), half = _mm256_set1_ps(0.5f);
    const __m256 after = both((float[LANES]){job->photo.columns + BEYOND, job->photo.rows + BEYOND});
    const int shift = job->shift, last = job->step - 1;
    for (Py_ssize_t u = first; u < end; u += 2) {
        const Cell *cell = &row->cells[u >> shift];
        __m256 rise = _mm256_mul_ps(both(cell->rise[PLACE]), _mm256_loadu_ps(job->fractions[u & last]));
        __m256 place = _mm256_min_ps(_mm256_max_ps(_mm256_add_ps(both(cell->start[PLACE]), rise), before), after);
        place = _mm256_fmadd_ps(_mm256_sub_ps(place, before), phases, half);
        _mm256_storeu_si256((__m256i *)row->positions[u], _mm256_cvttps_epi32(place));
    }
}

/* Loads are as wide as a register's half, and so run past the taps. They stay within the row. */
AVX2 INLINE void sample_pairs(const Job *job, const Row *row, Py_ssize_t first, Py_ssize_t end, int item_bytes) {
    const Array photo = job->photo;
    const Py_ssize_t pixel_bytes = photo.channels * item_bytes;
    const Py_ssize_t load_bytes = item_bytes == 1 ? 16 : (TAPS - 1) * pixel_bytes + LANES * item_bytes;
    const Py_ssize_t spare_bytes = photo.columns * pixel_bytes - load_bytes;
    const size_t safe_columns = spare_bytes < 0 ? 0 : spare_bytes / pixel_bytes + 1;
    const size_t safe_rows = photo.rows < TAPS ? 0 : photo.rows - TAPS + 1;
    _Alignas(float) char room[2][TAPS * ROOM] = {{0}};

    /* For bytes: the shuffles that widen each channel of the left two taps, and of the right two, to a pair. */
    int8_t order[2][LANES][4];
    memset(order, -1, sizeof order);
    for (int tap = 0; tap < TAPS; tap++)
        for (int c = 0; c < photo.channels; c++) order[tap / 2][c][tap % 2 * 2] = (int8_t)(tap * photo.channels + c);
    const __m256i left_pairs = two(order[0], order[0]), right_pairs = two(order[1], order[1]);

    for (Py_ssize_t u = first; u < end; u += 2) {
        Taps taps[2];
        int along[2], down[2];
        for (int k = 0; k < 2; k++) {
            int32_t x = row->positions[u + k][X], y = row->positions[u + k][Y];
            Py_ssize_t column = (x >> PHASE_BITS) - BEYOND - 1, line = (y >> PHASE_BITS) - BEYOND - 1;
            along[k] = x & (PHASES - 1), down[k] = y & (PHASES - 1);
            if (__builtin_expect((size_t)column < safe_columns && (size_t)line < safe_rows, 1))
                taps[k] = (Taps){photo.data + line * photo.row_bytes + column * pixel_bytes, photo.row_bytes};
            else
                taps[k] = copied_taps(&job->photo, column, line, room[k]);
        }
        __m256 lines[TAPS];
        if (item_bytes == 1) {
            __m256i weights = two_halves(fixed_cubic[along[0]], fixed_cubic[along[1]]);
            __m256i left = _mm256_shuffle_epi32(weights, 0x00), right = _mm256_shuffle_epi32(weights, 0x55);
            for (int j = 0; j < TAPS; j++) {
                __m256i bytes = two(taps[0].first + j * taps[0].row_bytes, taps[1].first + j * taps[1].row_bytes);
                lines[j] = _mm256_cvtepi32_ps(
                    _mm256_add_epi32(_mm256_madd_epi16(_mm256_shuffle_epi8(bytes, left_pairs), left),
                                     _mm256_madd_epi16(_mm256_shuffle_epi8(bytes, right_pairs), right)));
            }
        } else {
            __m256 weights = _mm256_castsi256_ps(two(cubic[along[0]], cubic[along[1]]));
            for (int j = 0; j < TAPS; j++) {
                lines[j] = _mm256_setzero_ps();
                for (int i = 0; i < TAPS; i++) {
                    const char *low = taps[0].first + j * taps[0].row_bytes + i * pixel_bytes;
                    const char *high = taps[1].first + j * taps[1].row_bytes + i * pixel_bytes;
                    __m256 tap = item_bytes == 4 ? _mm256_castsi256_ps(two(low, high))
                                                 : _mm256_cvtepi32_ps(_mm256_unpacklo_epi16(two_halves(low, high), _mm256_setzero_si256()));
                    lines[j] = _mm256_fmadd_ps(tap, _mm256_permutevar_ps(weights, _mm256_set1_epi32(i)), lines[j]);
                }
            }
        }
        __m256 weights = _mm256_castsi256_ps(two(cubic[down[0]], cubic[down[1]]));
        __m256 upper = _mm256_fmadd_ps(lines[1], _mm256_permute_ps(weights, 0x55), _mm256_mul_ps(lines[0], _mm256_permute_ps(weights, 0x00)));
        __m256 lower = _mm256_fmadd_ps(lines[3], _mm256_permute_ps(weights, 0xFF), _mm256_mul_ps(lines[2], _mm256_permute_ps(weights, 0xAA)));
        _mm256_storeu_ps(row->samples[u], _mm256_add_ps(upper, lower));
    }
}

/* A maximum or a minimum returns its second argument for NaN, so that a NaN among floats stays one. */
AVX2 INLINE void tone_pairs(const Job *job, const Row *row, Py_ssize_t first, Py_ssize_t end, int rolls_off) {
    const __m256 zero = _mm256_setzero_ps(), one = _mm256_set1_ps(1), knee = _mm256_set1_ps(job->knee);
    const __m256 lowest = _mm256_set1_ps(job->lowest), highest = _mm256_set1_ps(job->highest);
    const __m256 out_scale = _mm256_set1_ps(job->out_scale);
    const __m256 scale = _mm256_mul_ps(both(job->scale), _mm256_set1_ps(job->photo.item_bytes == 1 ? 1.0f / ONE : 1));
    const Py_ssize_t channels = job->photo.channels;
    const __m256 used = _mm256_cmp_ps(_mm256_setr_ps(0, 1, 2, 3, 0, 1, 2, 3), _mm256_set1_ps(channels), _CMP_LT_OQ);
    const int shift = job->shift, last = job->step - 1;
    const Row local = *row;
    for (Py_ssize_t u = first; u < end; u += 2) {
        const Cell *cell = &local.cells[u >> shift];
        __m256 fraction = _mm256_loadu_ps(job->fractions[u & last]), place = field_at(cell, PLACE, fraction);
        __m256 level = _mm256_mul_ps(_mm256_loadu_ps(local.samples[u]), scale);
        level = _mm256_min_ps(highest, _mm256_max_ps(lowest, level));
        level = _mm256_div_ps(level, _mm256_fmadd_ps(field_at(cell, COMPRESSION, fraction), level, one));
        level = _mm256_fmadd_ps(field_at(cell, GAIN, fraction), level, field_at(cell, OFFSET, fraction));
        if (rolls_off) {
            __m256 top = _mm256_max_ps(_mm256_and_ps(level, used), knee);
            top = _mm256_max_ps(top, _mm256_permute_ps(top, 0xB1));
            top = _mm256_max_ps(top, _mm256_permute_ps(top, 0x4E));
            __m256 excess = _mm256_sub_ps(top, knee);
            __m256 bent = _mm256_max_ps(_mm256_mul_ps(_mm256_permute_ps(place, 0x55 * ROLL_OFF), excess), zero);
            __m256 loss = _mm256_div_ps(_mm256_mul_ps(bent, excess), _mm256_fmadd_ps(bent, top, top));
            level = _mm256_fnmadd_ps(level, loss, level);
        }
        level = _mm256_min_ps(highest, _mm256_max_ps(lowest, level));
        level = _mm256_mul_ps(level, _mm256_mul_ps(_mm256_permute_ps(place, 0x55 * WEIGHT), out_scale));
        _mm_storeu_ps(local.values + u * channels, _mm256_castps256_ps128(level)); /* the next overwrites the rest */
        _mm_storeu_ps(local.values + (u + 1) * channels, _mm256_extractf128_ps(level, 1));
    }
}

AVX2 static void avx2_span(const Job *job, const Row *row, Py_ssize_t first, Py_ssize_t end) {
    first -= first % 2;
    locate(job, row, first, end);
    if (job->photo.item_bytes == 1) sample_pairs(job, row, first, end, 1);
    else if (job->photo.item_bytes == 2) sample_pairs(job, row, first, end, 2);
    else sample_pairs(job, row, first, end, 4);

    int rolls_off = 0;
    for (const Cell *cell = &row->cells[first >> job->shift]; cell <= &row->cells[(end - 1) >> job->shift]; cell++)
        rolls_off |= (cell->start[PLACE][ROLL_OFF] != 0) | (cell->rise[PLACE][ROLL_OFF] != 0);
    if (rolls_off) tone_pairs(job, row, first, end, 1);
    else tone_pairs(job, row, first, end, 0);
}

AVX2 static void paint_with_avx2(const Job *job, const Row *row) { paint_rows(job, row, avx2_span); }

static int has_avx2(void) { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }
#else
#define paint_with_avx2 paint_portably
static int has_avx2(void) { return 0; }
#endif

/* ---- The module ---- */

/* Take an array (rows, columns, channels) of one of the `types`, whose rows are contiguous and aligned. */
static int take_array(PyObject *object, const char *types, int flags, Py_buffer *view, Array *array) {
    if (PyObject_GetBuffer(object, view, flags | PyBUF_RECORDS_RO) < 0) return 0;
    if (view->ndim == 3 && view->len > 0 && strlen(view->format) == 1 && strchr(types, view->format[0])) {
        const Py_ssize_t *shape = view->shape, *strides = view->strides, item_bytes = view->itemsize;
        *array = (Array){view->buf, shape[0], shape[1], shape[2], strides[0], item_bytes};
        if ((shape[2] == 1 || strides[2] == item_bytes) && (shape[1] == 1 || strides[1] == shape[2] * item_bytes) &&
            ((uintptr_t)view->buf | (uintptr_t)strides[0]) % item_bytes == 0 && shape[0] <= MOST_SIDE && shape[1] <= MOST_SIDE)
            return 1;
    }
    PyErr_Format(PyExc_ValueError, "expected an array (rows, columns, channels) of a type in '%s', with contiguous rows", types);
    return 0;
}

/* Why the job would read or write out of bounds, or NULL. */
static const char *fault_of(const Job *job) {
    const Array *out = &job->out, *nodes = job->fields;
    if (job->step < 1 || job->step > MOST_STEP || job->step & (job->step - 1)) return "the step must be a power of two, up to 64";
    if (out->channels > LANES || out->channels != job->photo.channels) return "the photo and the output must have the same 1 to 4 channels";
    if ((out->item_bytes == 4) != (job->photo.item_bytes == 4)) return "floats are painted only from floats, and to floats";
    for (int field = 0; field < FIELDS; field++)
        if (nodes[field].rows != nodes->rows || nodes[field].columns != nodes->columns || nodes[field].channels != LANES)
            return "the fields must have the same nodes, and four values at each";
    if (job->left < 0 || job->top < 0 || (job->left + out->columns - 1) / job->step >= nodes->columns ||
        (job->top + out->rows - 1) / job->step >= nodes->rows)
        return "the nodes must span the output";
    if (job->mask.data && (job->mask.rows != out->rows || job->mask.columns != out->columns || job->mask.channels != 1))
        return "the mask must have one value for each pixel of the output";
    return NULL;
}

/* Returns 0 if there is no memory. */
static int run(Job *job, int vectorised) {
    while (1 << job->shift < job->step) job->shift++;
    for (int pixel = 0; pixel < job->step; pixel++)
        for (int lane = 0; lane < LANES; lane++) job->fractions[pixel][lane] = job->step > 1 ? (pixel + 0.5f) / job->step : 0;
    job->lowest = job->photo.item_bytes == 4 ? -INFINITY : 0;
    job->highest = job->photo.item_bytes == 4 ? INFINITY : 255;

    size_t cells = job->fields[PLACE].columns, pixels = cells * job->step + 1; /* one more, for the last wide store */
    Row row = {malloc(cells * sizeof *row.cells), malloc(pixels * sizeof *row.positions),
               malloc(pixels * sizeof *row.samples), malloc(pixels * LANES * sizeof *row.values)};
    int has_memory = row.cells && row.positions && row.samples && row.values;
    if (has_memory) (vectorised && job->step > 1 && has_avx2() ? paint_with_avx2 : paint_portably)(job, &row);
    free(row.cells), free(row.positions), free(row.samples), free(row.values);
    return has_memory;
}

static PyObject *add(PyObject *Py_UNUSED(module), PyObject *arguments) {
    enum { OUT, PHOTO, NODES, MASK = NODES + FIELDS, ARRAYS };
    PyObject *given[ARRAYS];
    Py_buffer views[ARRAYS] = {{0}};
    Job job = {0};
    int vectorised;
    if (!PyArg_ParseTuple(arguments, "OO(OOOO)Oi(ii)(ffff)ffp", &given[OUT], &given[PHOTO], &given[NODES + PLACE],
                          &given[NODES + GAIN], &given[NODES + OFFSET], &given[NODES + COMPRESSION], &given[MASK],
                          &job.step, &job.left, &job.top, &job.scale[0], &job.scale[1], &job.scale[2], &job.scale[3],
                          &job.out_scale, &job.knee, &vectorised))
        return NULL;
    int is_sound = take_array(given[OUT], "BHf", PyBUF_WRITABLE, &views[OUT], &job.out) &&
                   take_array(given[PHOTO], "BHf", 0, &views[PHOTO], &job.photo) &&
                   (given[MASK] == Py_None || take_array(given[MASK], "?", 0, &views[MASK], &job.mask));
    for (int field = 0; field < FIELDS && is_sound; field++)
        is_sound = take_array(given[NODES + field], "f", 0, &views[NODES + field], &job.fields[field]);
    if (is_sound && fault_of(&job)) {
        PyErr_SetString(PyExc_ValueError, fault_of(&job));
        is_sound = 0;
    }
    if (is_sound) {
        Py_BEGIN_ALLOW_THREADS
        is_sound = run(&job, vectorised);
        Py_END_ALLOW_THREADS
        if (!is_sound) PyErr_NoMemory();
    }
    for (int index = 0; index < ARRAYS; index++)
        if (views[index].obj) PyBuffer_Release(&views[index]);
    return is_sound ? Py_NewRef(Py_None) : NULL;
}

static PyMethodDef functions[] = {{"add", add, METH_VARARGS, "Add a photo's part to an array. See kernel.py."}, {0}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_size = -1, .m_methods = functions};

PyMODINIT_FUNC PyInit__kernel(void) {
    tabulate_cubic();
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddIntConstant(module, "HAS_AVX2", has_avx2()) < 0) Py_CLEAR(module);
    return module;
}
