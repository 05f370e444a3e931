/* The painter's inner loop: add one photo's part to a rectangle of the panorama.
 *
 * `kernel.py` states the formula, and holds the NumPy version against which this one is tested. A row at a
 * time, the nodes are interpolated, the photo is sampled with a 4 x 4 cubic, and the result is toned,
 * weighted and added. All that lies between the photo and the output stays in the first-level cache.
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
#define INLINE static inline __attribute__((always_inline)) /* so that AVX2 callers vectorise it their way   \
                                                             */
#define NOT_UNROLLED _Pragma("GCC unroll 1")                /* GCC vectorises no loop that it has unrolled */
#else
#define INLINE static inline
#define NOT_UNROLLED
#endif
#define EACH_LANE NOT_UNROLLED for (int lane = 0; lane < LANES; lane++)

enum {
    LANES = 4,      /* the most channels in one call */
    TAPS = 4,       /* of the cubic, along each axis */
    PHASE_BITS = 5, /* positions are rounded to 1/32 of a pixel */
    PHASES = 1 << PHASE_BITS,
    BEYOND = 2, /* pixels off the photo, from which on all taps are its edge */
    MOST_STEP = 64,
    MOST_SIDE = 1 << 18, /* so that float32 holds every position exactly */
    ONE = 1 << 14,       /* in the fixed-point weights */
};
enum { PLACE, GAIN, OFFSET, COMPRESSION, FIELDS };
enum { X, Y, WEIGHT, ROLL_OFF }; /* the lanes of PLACE */

typedef struct {
    char *data;
    Py_ssize_t rows, columns, channels, row_bytes, item_bytes;
} Array;

typedef struct {
    Array out, photo, fields[FIELDS], mask;
    int step, shift, left,
        top; /* step = 1 << shift; the first pixel is `left` and `top` past the first node */
    float scale[LANES], out_scale, knee, lowest, highest;
    float fractions[MOST_STEP][LANES]; /* how far each pixel of a cell is from its first node to its second */
    size_t inner_columns,
        inner_rows; /* how many places the first tap can have, with all loads on the photo */
} Job;

typedef float Lanes[LANES];

/* Where a pixel falls in the photo: its first tap, and the phase along each axis. */
typedef struct {
    int32_t column, line, along, down;
} Position;

/* What a row is worked in. Pixels are counted from the first node. */
typedef struct {
    Lanes *start[FIELDS], *rise[FIELDS]; /* for each cell, from one column of nodes to the next */
    Position *positions;
    Lanes *samples;
    float *values; /* with the output's number of channels */
} Row;

/* Four rows of four pixels. Loads are wide, so each row can be read for `READ` values, whatever its channels.
 */
typedef struct {
    const char *first;
    Py_ssize_t row_bytes;
} Taps;

enum { READ = (TAPS + 1) * LANES, ROOM = READ * sizeof(float) };

static float cubic[PHASES][TAPS];
static int16_t fixed_cubic[PHASES][2 * TAPS]; /* padded to the width of a load */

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

/* NaN stays. */
INLINE float limited(float value, float low, float high) {
    value = low > value ? low : value;
    return high < value ? high : value;
}

INLINE uint32_t at_most(uint32_t value, uint32_t most) { return value < most ? value : most; }

INLINE Py_ssize_t inside(Py_ssize_t index, Py_ssize_t length) {
    return index < 0 ? 0 : index < length ? index : length - 1;
}

INLINE void interpolate_cells(const Job *job, const Row *row, Py_ssize_t y) {
    Py_ssize_t upper = (y + job->top) >> job->shift, lower = inside(upper + 1, job->fields->rows);
    Py_ssize_t count = LANES * job->fields->columns;
    float fraction = job->fractions[(y + job->top) & (job->step - 1)][0];
    for (int field = 0; field < FIELDS; field++) {
        const Array *nodes = &job->fields[field];
        const float *restrict above = (const float *)(nodes->data + upper * nodes->row_bytes);
        const float *restrict below = (const float *)(nodes->data + lower * nodes->row_bytes);
        float *restrict start = (float *)row->start[field], *restrict rise = (float *)row->rise[field];
        if (job->step == 1) { /* each pixel is a node, and a NaN beside it must not reach it */
            memcpy(start, above, count * sizeof(float));
            continue;
        }
        for (Py_ssize_t i = 0; i < count; i++) start[i] = above[i] + (below[i] - above[i]) * fraction;
        for (Py_ssize_t i = 0; i < count - LANES; i++) rise[i] = start[i + LANES] - start[i];
    }
}

INLINE int is_zero(const Row *row, Py_ssize_t cell, int lane) {
    return row->start[PLACE][cell][lane] == 0 && row->rise[PLACE][cell][lane] == 0;
}

/* Copy the taps of a position near the photo's edge into `room`, so that they can be read like any others. */
static void copy_taps(const Array *photo, Py_ssize_t column, Py_ssize_t line, char *room) {
    Py_ssize_t pixel_bytes = photo->channels * photo->item_bytes;
    for (int j = 0; j < TAPS; j++) {
        const char *pixels = photo->data + inside(line + j, photo->rows) * photo->row_bytes;
        for (int i = 0; i < TAPS; i++)
            memcpy(room + j * ROOM + i * pixel_bytes,
                   pixels + inside(column + i, photo->columns) * pixel_bytes, pixel_bytes);
    }
}

INLINE Taps find_taps(const Job *job, Position at, Py_ssize_t pixel_bytes, char *room) {
    Py_ssize_t column = at.column, line = at.line;
    if ((size_t)column < job->inner_columns && (size_t)line < job->inner_rows)
        return (Taps){job->photo.data + line * job->photo.row_bytes + column * pixel_bytes,
                      job->photo.row_bytes};
    copy_taps(&job->photo, column, line, room);
    return (Taps){room, ROOM};
}

/* Add the values of the pixels from `first` to before `end` to row `y` of the output. */
INLINE void add_values(const Job *job, Py_ssize_t y, Py_ssize_t first, Py_ssize_t end,
                       float *restrict values) {
    Py_ssize_t channels = job->out.channels, count = (end - first) * channels, x = first - job->left;
    void *start = job->out.data + y * job->out.row_bytes + x * channels * job->out.item_bytes;
    values += first * channels;
    if (job->mask.data) {
        const char *mask = job->mask.data + y * job->mask.row_bytes + x, *stop = mask + (end - first);
        for (const char *hole = mask, *after; (hole = memchr(hole, 0, stop - hole)); hole = after) {
            for (after = hole; after < stop && !*after; after++) {
            }
            memset(values + (hole - mask) * channels, 0, (after - hole) * channels * sizeof(float));
        }
    }
    if (job->out.item_bytes == 1) {
        uint8_t *restrict out = start;
        for (Py_ssize_t i = 0; i < count; i++)
            out[i] = (uint8_t)at_most(out[i] + (int32_t)(values[i] + 0.5f), UINT8_MAX);
    } else if (job->out.item_bytes == 2) {
        uint16_t *restrict out = start;
        for (Py_ssize_t i = 0; i < count; i++)
            out[i] = (uint16_t)at_most(out[i] + (int32_t)(values[i] + 0.5f), UINT16_MAX);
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
        interpolate_cells(job, row, y);
        Py_ssize_t first = job->left;
        while (first < right) {
            Py_ssize_t cell = first >> job->shift;
            while (cell << job->shift < right && !is_zero(row, cell, WEIGHT)) cell++;
            Py_ssize_t end = cell << job->shift < right ? cell << job->shift : right;
            if (first < end) {
                span(job, row, first, end);
                add_values(job, y, first, end, row->values);
            }
            first = (cell + 1) << job->shift;
        }
    }
}

/* ---- Portable C: short loops of fixed length, which a compiler can vectorise ---- */

INLINE void interpolate(const Job *job, const Row *row, int field, Py_ssize_t u, float *restrict lanes) {
    const float *start = row->start[field][u >> job->shift], *rise = row->rise[field][u >> job->shift];
    float fraction = job->fractions[u & (job->step - 1)][0];
    EACH_LANE lanes[lane] = start[lane] + rise[lane] * fraction;
}

INLINE float value_at(const char *values, int index, int item_bytes) {
    if (item_bytes == 1) return ((const uint8_t *)values)[index];
    return item_bytes == 2 ? ((const uint16_t *)values)[index] : ((const float *)values)[index];
}

INLINE void sample_each(const Job *job, const Row *row, Py_ssize_t first, Py_ssize_t end, int item_bytes) {
    const Py_ssize_t channels = job->photo.channels;
    const Lanes after = {(float)job->photo.columns + BEYOND, (float)job->photo.rows + BEYOND};
    _Alignas(float) char room[TAPS * ROOM] = {0};
    for (Py_ssize_t u = first; u < end; u++) {
        Lanes place;
        interpolate(job, row, PLACE, u, place);
        int32_t phases[LANES];
        EACH_LANE phases[lane] =
            (int32_t)((clamp(place[lane], -BEYOND, after[lane]) + BEYOND) * PHASES + 0.5f);
        row->positions[u] =
            (Position){(phases[X] >> PHASE_BITS) - BEYOND - 1, (phases[Y] >> PHASE_BITS) - BEYOND - 1,
                       phases[X] & (PHASES - 1), phases[Y] & (PHASES - 1)};
    }
    for (Py_ssize_t u = first; u < end; u++) {
        const Taps taps = find_taps(job, row->positions[u], channels * item_bytes, room);
        const float *along = cubic[row->positions[u].along], *down = cubic[row->positions[u].down];
        const char *a = taps.first, *b = a + taps.row_bytes, *c = b + taps.row_bytes, *d = c + taps.row_bytes;
        float columns[TAPS * LANES];
        NOT_UNROLLED for (int i = 0; i < TAPS * LANES; i++) columns[i] =
            down[0] * value_at(a, i, item_bytes) + down[1] * value_at(b, i, item_bytes) +
            down[2] * value_at(c, i, item_bytes) + down[3] * value_at(d, i, item_bytes);
        float *restrict sample = row->samples[u];
        EACH_LANE sample[lane] = along[0] * columns[lane] + along[1] * columns[lane + channels] +
                                 along[2] * columns[lane + 2 * channels] +
                                 along[3] * columns[lane + 3 * channels];
    }
}

static void portable_span(const Job *job, const Row *row, Py_ssize_t first, Py_ssize_t end) {
    if (job->photo.item_bytes == 1) sample_each(job, row, first, end, 1);
    else if (job->photo.item_bytes == 2) sample_each(job, row, first, end, 2);
    else sample_each(job, row, first, end, 4);

    const float lowest = job->lowest, highest = job->highest;
    for (Py_ssize_t u = first; u < end; u++) {
        Lanes at[FIELDS], levels;
        for (int field = 0; field < FIELDS; field++) interpolate(job, row, field, u, at[field]);
        EACH_LANE {
            float level = limited(row->samples[u][lane] * job->scale[lane], lowest, highest);
            levels[lane] = at[GAIN][lane] * level / (1 + at[COMPRESSION][lane] * level) + at[OFFSET][lane];
        }
        float top = job->knee, dimming = 1, weight = at[PLACE][WEIGHT] * job->out_scale;
        if (at[PLACE][ROLL_OFF] > 0) {
            for (Py_ssize_t c = 0; c < job->photo.channels; c++) top = levels[c] > top ? levels[c] : top;
            float excess = top - job->knee, bent = at[PLACE][ROLL_OFF] * excess;
            dimming -= bent * excess / ((1 + bent) * top);
        }
        float *restrict values =
            row->values + u * job->photo.channels; /* the next pixel overwrites the rest */
        EACH_LANE values[lane] = limited(levels[lane] * dimming, lowest, highest) * weight;
    }
}

static void paint_portably(const Job *job, const Row *row) { paint_rows(job, row, portable_span); }

/* ---- AVX2: a register holds two neighbouring pixels, which a step of 2 or more keeps in one cell ---- */
#ifdef AVX2

#define FOR_BOTH(a, b, c, d) _mm256_setr_epi32(a, b, c, d, a, b, c, d)

AVX2 INLINE __m256 both(const float *lanes) { return _mm256_broadcast_ps((const __m128 *)lanes); }

AVX2 INLINE __m256i two(const void *low, const void *high) {
    return _mm256_inserti128_si256(_mm256_castsi128_si256(_mm_loadu_si128(low)), _mm_loadu_si128(high), 1);
}

AVX2 INLINE __m256 field_at(const Row *row, int field, Py_ssize_t cell, __m256 fraction) {
    return _mm256_fmadd_ps(both(row->rise[field][cell]), fraction, both(row->start[field][cell]));
}

/* Fill in the `positions`, and tell whether all of their taps can be read in place. */
AVX2 INLINE int locate(const Job *job, const Row *row, Py_ssize_t first, Py_ssize_t end) {
    const __m256 before = _mm256_set1_ps(-BEYOND), phases = _mm256_set1_ps(PHASES);
    const __m256 after = both((Lanes){job->photo.columns + BEYOND, job->photo.rows + BEYOND});
    const __m256i whole = FOR_BOTH(PHASE_BITS, PHASE_BITS, 0, 0),
                  back = FOR_BOTH(BEYOND + 1, BEYOND + 1, 0, 0);
    const __m256i kept = FOR_BOTH(-1, -1, PHASES - 1, PHASES - 1);
    const int shift = job->shift, last = job->step - 1;
    const Row local = *row;
    __m256i most = _mm256_setzero_si256(); /* unsigned, so that it catches the negative too */
    for (Py_ssize_t u = first; u < end; u += 2) {
        __m256 rise =
            _mm256_mul_ps(both(local.rise[PLACE][u >> shift]), _mm256_loadu_ps(job->fractions[u & last]));
        __m256 place = _mm256_add_ps(both(local.start[PLACE][u >> shift]), rise);
        place = _mm256_sub_ps(_mm256_min_ps(_mm256_max_ps(place, before), after), before);
        __m256i at = _mm256_shuffle_epi32(
            _mm256_cvttps_epi32(_mm256_fmadd_ps(place, phases, _mm256_set1_ps(0.5f))), 0x44);
        at = _mm256_and_si256(_mm256_sub_epi32(_mm256_srav_epi32(at, whole), back), kept);
        most = _mm256_max_epu32(most, at);
        _mm256_storeu_si256((__m256i *)&local.positions[u], at);
    }
    uint32_t highest[2][LANES];
    memcpy(highest, &most, sizeof highest);
    return highest[0][X] < job->inner_columns && highest[1][X] < job->inner_columns &&
           highest[0][Y] < job->inner_rows && highest[1][Y] < job->inner_rows;
}

/* One row of the taps of two pixels, each summed by its `weights`. */
AVX2 INLINE __m256 sum_of_bytes(const char *low, const char *high, const __m256i order[2], __m256i weights) {
    __m256i bytes = two(low, high);
    __m256i left =
        _mm256_madd_epi16(_mm256_shuffle_epi8(bytes, order[0]), _mm256_shuffle_epi32(weights, 0x00));
    __m256i right =
        _mm256_madd_epi16(_mm256_shuffle_epi8(bytes, order[1]), _mm256_shuffle_epi32(weights, 0x55));
    return _mm256_cvtepi32_ps(_mm256_add_epi32(left, right));
}

AVX2 INLINE __m256 sum_of_values(const char *low, const char *high, Py_ssize_t pixel_bytes, int item_bytes,
                                 __m256 weights) {
    __m256 sum = _mm256_setzero_ps();
    for (int i = 0; i < TAPS; i++, low += pixel_bytes, high += pixel_bytes) {
        __m256 tap = item_bytes == 4
                         ? _mm256_castsi256_ps(two(low, high))
                         : _mm256_cvtepi32_ps(_mm256_unpacklo_epi16(two(low, high), _mm256_setzero_si256()));
        sum = _mm256_fmadd_ps(tap, _mm256_permutevar_ps(weights, _mm256_set1_epi32(i)), sum);
    }
    return sum;
}

AVX2 INLINE __m256 sample_pair(Taps low, Taps high, const Position at[2], const __m256i order[2],
                               Py_ssize_t pixel_bytes, int item_bytes) {
    const __m256i along = item_bytes == 1 ? two(fixed_cubic[at[0].along], fixed_cubic[at[1].along])
                                          : two(cubic[at[0].along], cubic[at[1].along]);
    const __m256 down = _mm256_castsi256_ps(two(cubic[at[0].down], cubic[at[1].down]));
    __m256 lines[TAPS];
    for (int j = 0; j < TAPS; j++) {
        const char *a = low.first + j * low.row_bytes, *b = high.first + j * high.row_bytes;
        lines[j] = item_bytes == 1 ? sum_of_bytes(a, b, order, along)
                                   : sum_of_values(a, b, pixel_bytes, item_bytes, _mm256_castsi256_ps(along));
    }
    __m256 upper = _mm256_fmadd_ps(lines[1], _mm256_permute_ps(down, 0x55),
                                   _mm256_mul_ps(lines[0], _mm256_permute_ps(down, 0x00)));
    __m256 lower = _mm256_fmadd_ps(lines[3], _mm256_permute_ps(down, 0xFF),
                                   _mm256_mul_ps(lines[2], _mm256_permute_ps(down, 0xAA)));
    return _mm256_add_ps(upper, lower);
}

AVX2 INLINE void sample_pairs(const Job *job, const Row *row, Py_ssize_t first, Py_ssize_t end,
                              int item_bytes) {
    const Array photo = job->photo;
    const Py_ssize_t pixel_bytes = photo.channels * item_bytes;
    const Row local = *row;

    /* For bytes: the shuffles that widen each channel of the left two taps, and of the right two, to a pair.
     */
    int8_t indices[2][LANES][4];
    memset(indices, -1, sizeof indices);
    for (int tap = 0; tap < TAPS; tap++)
        for (int c = 0; c < photo.channels; c++)
            indices[tap / 2][c][tap % 2 * 2] = (int8_t)(tap * photo.channels + c);
    const __m256i order[2] = {two(indices[0], indices[0]), two(indices[1], indices[1])};

    if (locate(job, row, first, end)) /* with no call in this loop, all of it stays in registers */
        for (Py_ssize_t u = first; u < end; u += 2) {
            const Position *at = local.positions + u;
            Taps low = {photo.data + at[0].line * photo.row_bytes + at[0].column * pixel_bytes,
                        photo.row_bytes};
            Taps high = {photo.data + at[1].line * photo.row_bytes + at[1].column * pixel_bytes,
                         photo.row_bytes};
            __builtin_prefetch(
                (const void *)((uintptr_t)high.first + (TAPS + 1) * photo.row_bytes)); /* for later rows */
            _mm256_storeu_ps(local.samples[u], sample_pair(low, high, at, order, pixel_bytes, item_bytes));
        }
    else {
        _Alignas(float) char room[2][TAPS * ROOM] = {{0}};
        for (Py_ssize_t u = first; u < end; u += 2) {
            const Position *at = local.positions + u;
            Taps low = find_taps(job, at[0], pixel_bytes, room[0]),
                 high = find_taps(job, at[1], pixel_bytes, room[1]);
            _mm256_storeu_ps(local.samples[u], sample_pair(low, high, at, order, pixel_bytes, item_bytes));
        }
    }
}

/* A maximum or a minimum returns its second argument for NaN, so that a NaN among floats stays one. */
AVX2 INLINE void tone_pairs(const Job *job, const Row *row, Py_ssize_t first, Py_ssize_t end, int rolls_off) {
    const __m256 zero = _mm256_setzero_ps(), one = _mm256_set1_ps(1), knee = _mm256_set1_ps(job->knee);
    const __m256 lowest = _mm256_set1_ps(job->lowest), highest = _mm256_set1_ps(job->highest);
    const __m256 out_scale = _mm256_set1_ps(job->out_scale);
    const __m256 scale =
        _mm256_mul_ps(both(job->scale), _mm256_set1_ps(job->photo.item_bytes == 1 ? 1.0f / ONE : 1));
    const Py_ssize_t channels = job->photo.channels;
    const __m256 used =
        _mm256_cmp_ps(_mm256_setr_ps(0, 1, 2, 3, 0, 1, 2, 3), _mm256_set1_ps(channels), _CMP_LT_OQ);
    const int shift = job->shift, last = job->step - 1;
    const Row local = *row;
    for (Py_ssize_t u = first; u < end; u += 2) {
        const Py_ssize_t cell = u >> shift;
        __m256 fraction = _mm256_loadu_ps(job->fractions[u & last]),
               place = field_at(&local, PLACE, cell, fraction);
        __m256 level = _mm256_mul_ps(_mm256_loadu_ps(local.samples[u]), scale);
        level = _mm256_min_ps(highest, _mm256_max_ps(lowest, level));
        level =
            _mm256_div_ps(level, _mm256_fmadd_ps(field_at(&local, COMPRESSION, cell, fraction), level, one));
        level = _mm256_fmadd_ps(field_at(&local, GAIN, cell, fraction), level,
                                field_at(&local, OFFSET, cell, fraction));
        if (rolls_off) {
            __m256 top = _mm256_max_ps(_mm256_and_ps(level, used), knee);
            top = _mm256_max_ps(top, _mm256_permute_ps(top, 0xB1));
            top = _mm256_max_ps(top, _mm256_permute_ps(top, 0x4E));
            __m256 excess = _mm256_sub_ps(top, knee);
            __m256 bent =
                _mm256_max_ps(_mm256_mul_ps(_mm256_permute_ps(place, 0x55 * ROLL_OFF), excess), zero);
            __m256 loss = _mm256_div_ps(_mm256_mul_ps(bent, excess), _mm256_fmadd_ps(bent, top, top));
            level = _mm256_fnmadd_ps(level, loss, level);
        }
        level = _mm256_min_ps(highest, _mm256_max_ps(lowest, level));
        level = _mm256_mul_ps(level, _mm256_mul_ps(_mm256_permute_ps(place, 0x55 * WEIGHT), out_scale));
        _mm_storeu_ps(local.values + u * channels,
                      _mm256_castps256_ps128(level)); /* the next overwrites the rest */
        _mm_storeu_ps(local.values + (u + 1) * channels, _mm256_extractf128_ps(level, 1));
    }
}

AVX2 static void avx2_span(const Job *job, const Row *row, Py_ssize_t first, Py_ssize_t end) {
    first -= first % 2;
    if (job->photo.item_bytes == 1) sample_pairs(job, row, first, end, 1);
    else if (job->photo.item_bytes == 2) sample_pairs(job, row, first, end, 2);
    else sample_pairs(job, row, first, end, 4);

    int rolls_off = 0;
    for (Py_ssize_t cell = first >> job->shift; cell <= (end - 1) >> job->shift && !rolls_off; cell++)
        rolls_off = !is_zero(row, cell, ROLL_OFF);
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
        if ((shape[2] == 1 || strides[2] == item_bytes) &&
            (shape[1] == 1 || strides[1] == shape[2] * item_bytes) &&
            ((uintptr_t)view->buf | (uintptr_t)strides[0]) % item_bytes == 0 && shape[0] <= MOST_SIDE &&
            shape[1] <= MOST_SIDE)
            return 1;
    }
    PyErr_Format(PyExc_ValueError,
                 "expected an array (rows, columns, channels) of a type in '%s', with contiguous rows",
                 types);
    return 0;
}

/* Why the job would read or write out of bounds, or NULL. */
static const char *fault_of(const Job *job) {
    const Array *out = &job->out, *nodes = job->fields;
    if (job->step < 1 || job->step > MOST_STEP || job->step & (job->step - 1))
        return "the step must be a power of two, up to 64";
    if (out->channels > LANES || out->channels != job->photo.channels)
        return "the photo and the output must have the same 1 to 4 channels";
    if ((out->item_bytes == 4) != (job->photo.item_bytes == 4))
        return "floats are painted only from floats, and to floats";
    for (int field = 0; field < FIELDS; field++)
        if (nodes[field].rows != nodes->rows || nodes[field].columns != nodes->columns ||
            nodes[field].channels != LANES)
            return "the fields must have the same nodes, and four values at each";
    if (job->left < 0 || job->top < 0 || (job->left + out->columns - 1) / job->step >= nodes->columns ||
        (job->top + out->rows - 1) / job->step >= nodes->rows)
        return "the nodes must span the output";
    if (job->mask.data &&
        (job->mask.rows != out->rows || job->mask.columns != out->columns || job->mask.channels != 1))
        return "the mask must have one value for each pixel of the output";
    return NULL;
}

/* Returns 0 if there is no memory. */
static int run(Job *job, int vectorised) {
    while (1 << job->shift < job->step) job->shift++;
    for (int pixel = 0; pixel < job->step; pixel++)
        for (int lane = 0; lane < LANES; lane++)
            job->fractions[pixel][lane] = job->step > 1 ? (pixel + 0.5f) / job->step : 0;
    job->lowest = job->photo.item_bytes == 4 ? -INFINITY : 0;
    job->highest = job->photo.item_bytes == 4 ? INFINITY : 255;

    Py_ssize_t spare = job->photo.columns * job->photo.channels - READ;
    job->inner_columns = spare < 0 ? 0 : spare / job->photo.channels + 1;
    job->inner_rows = job->photo.rows < TAPS ? 0 : job->photo.rows - TAPS + 1;

    size_t cells = job->fields->columns,
           pixels = cells * job->step + 1; /* one more, for the last wide store */
    Row row = {.positions = malloc(pixels * sizeof *row.positions),
               .samples = malloc(pixels * sizeof(Lanes)),
               .values = malloc(pixels * sizeof(Lanes))};
    Lanes *fields = calloc(2 * FIELDS * cells, sizeof(Lanes));
    int has_memory = row.positions && row.samples && row.values && fields;
    if (has_memory) {
        for (int field = 0; field < FIELDS; field++)
            row.rise[field] = (row.start[field] = fields + 2 * field * cells) + cells;
        (vectorised && job->step > 1 && has_avx2() ? paint_with_avx2 : paint_portably)(job, &row);
    }
    free(row.positions), free(row.samples), free(row.values), free(fields);
    return has_memory;
}

static PyObject *add(PyObject *Py_UNUSED(module), PyObject *arguments) {
    enum { OUT, PHOTO, NODES, MASK = NODES + FIELDS, ARRAYS };
    PyObject *given[ARRAYS];
    Py_buffer views[ARRAYS] = {{0}};
    Job job = {0};
    int vectorised;
    if (!PyArg_ParseTuple(arguments, "OO(OOOO)Oi(ii)(ffff)ffp", &given[OUT], &given[PHOTO],
                          &given[NODES + PLACE], &given[NODES + GAIN], &given[NODES + OFFSET],
                          &given[NODES + COMPRESSION], &given[MASK], &job.step, &job.left, &job.top,
                          &job.scale[0], &job.scale[1], &job.scale[2], &job.scale[3], &job.out_scale,
                          &job.knee, &vectorised))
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
        PyThreadState *thread = PyEval_SaveThread();
        is_sound = run(&job, vectorised);
        PyEval_RestoreThread(thread);
        if (!is_sound) PyErr_NoMemory();
    }
    for (int index = 0; index < ARRAYS; index++)
        if (views[index].obj) PyBuffer_Release(&views[index]);
    return is_sound ? Py_NewRef(Py_None) : NULL;
}

static PyMethodDef functions[] = {
    {"add", add, METH_VARARGS, "Add a photo's part to an array. See kernel.py."}, {0}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_size = -1,
                                 .m_methods = functions};

PyMODINIT_FUNC PyInit__kernel(void) {
    tabulate_cubic();
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddIntConstant(module, "HAS_AVX2", has_avx2()) < 0) Py_CLEAR(module);
    return module;
}
