/* The hottest loops of the analog stage, in single precision. compiled.py says what each one computes. */

#include <stddef.h>
#include <stdint.h>

#define TAPS 8

#if defined(__clang__) || __GNUC__ >= 12
#define SHUFFLE __builtin_shufflevector
#else
typedef int32_t lanes __attribute__((vector_size(4 * TAPS)));
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (lanes){__VA_ARGS__})
#endif

void gather(const float *restrict nodes, const int32_t *restrict firsts, const int32_t *restrict strides,
            const float *restrict down, const float *restrict across, float *restrict out, size_t count) {
    typedef float row __attribute__((vector_size(4 * TAPS), aligned(4), may_alias));
    for (size_t point = 0; point < count; point++) {
        const float *first = nodes + firsts[point], *weight = down + TAPS * point;
        const ptrdiff_t stride = strides[point];
        row even = {0}, odd = {0};
        for (int tap = 0; tap < TAPS; tap += 2) {
            even += weight[tap] * *(const row *)(first + tap * stride);
            odd += weight[tap + 1] * *(const row *)(first + (tap + 1) * stride);
        }
        const row sums = (even + odd) * *(const row *)(across + TAPS * point);
        out[point] = ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
    }
}

void relax(const float *restrict state, const float *restrict input, float *restrict end, float *restrict mean,
           size_t count, float decay, float mean_decay) {
    for (size_t n = 0; n < count; n++) {
        const float gap = state[n] - input[n];
        end[n] = gap * decay + input[n];
        mean[n] = gap * mean_decay + input[n];
    }
}

void adapt(const float *restrict level, const float *restrict input, float *restrict end, float *restrict response,
           size_t count, float decay, float mean_decay, float dark, float adapted) {
    for (size_t n = 0; n < count; n++) {
        const float light = input[n] + dark, gap = level[n] - light;
        end[n] = gap * decay + light;
        response[n] = light * adapted / (gap * mean_decay + light);
    }
}

void rectify(const float *restrict input, float *restrict out, size_t count, float slope, float threshold, float level,
             float squared_level) {
    for (size_t n = 0; n < count; n++) {
        const float linear = slope * (input[n] - threshold);
        const float line = linear + level, hyperbola = squared_level / (level - (linear > 0 ? 0 : linear));
        out[n] = hyperbola > line ? hyperbola : line;
    }
}

#define CHUNK 512

void cascade(const float *restrict states, const float *restrict input, const float *restrict matrix,
             float *restrict after, size_t count, size_t size) {
    for (size_t first = 0; first < count; first += CHUNK) {
        const size_t length = count - first < CHUNK ? count - first : CHUNK;
        const float *restrict u = input + first;
        for (size_t row = 0; row < size + 2; row++) {
            float sums[CHUNK];
            for (size_t n = 0; n < length; n++) sums[n] = 0;
            for (size_t column = 0; column < size; column++) {
                const float weight = matrix[row * size + column], *restrict x = states + column * count + first;
                if (weight != 0)
                    for (size_t n = 0; n < length; n++) sums[n] += weight * (x[n] - u[n]);
            }
            for (size_t n = 0; n < length; n++) after[row * count + first + n] = sums[n] + u[n];
        }
    }
}

/* One row of `between` is the weighted sum of some rows of the image. Its taps then give one row of the output. */
void separable(const float *restrict image, ptrdiff_t image_stride, float *restrict out, ptrdiff_t out_stride,
               float *restrict between, size_t width,
               size_t rows, const int32_t *restrict tops, const float *restrict down, size_t down_taps,
               size_t columns, const int32_t *restrict lefts, const float *restrict across, size_t across_taps,
               float least, float most) {
    typedef float wide __attribute__((vector_size(64), aligned(4), may_alias));
    typedef float row __attribute__((vector_size(4 * TAPS), aligned(4), may_alias));
    for (size_t r = 0; r < rows; r++, down += down_taps, out += out_stride) {
        const float *top = image + tops[r] * image_stride;
        size_t n = 0;
        for (; n + 64 <= width; n += 64) {
            wide a = {0}, b = {0}, c = {0}, d = {0};
            for (size_t tap = 0; tap < down_taps; tap++) {
                const wide *x = (const wide *)(top + tap * image_stride + n);
                a += down[tap] * x[0], b += down[tap] * x[1], c += down[tap] * x[2], d += down[tap] * x[3];
            }
            wide *into = (wide *)(between + n);
            into[0] = a, into[1] = b, into[2] = c, into[3] = d;
        }
        for (; n < width; n += TAPS) {
            if (n + TAPS > width) n = width - TAPS; /* the last piece overlaps the one before */
            row sum = {0};
            for (size_t tap = 0; tap < down_taps; tap++) sum += down[tap] * *(const row *)(top + tap * image_stride + n);
            *(row *)(between + n) = sum;
        }
        /* Eight outputs at a time, so that adding up their lanes is shared work. The columns are padded to eights. */
        for (size_t c = 0; c < columns; c += TAPS) {
            row s[TAPS];
            for (size_t k = 0; k < TAPS; k++)
                s[k] = *(const row *)(across + (c + k) * across_taps) * *(const row *)(between + lefts[c + k]);
            for (size_t tap = TAPS; tap < across_taps; tap += TAPS)
                for (size_t k = 0; k < TAPS; k++)
                    s[k] += *(const row *)(across + (c + k) * across_taps + tap)
                            * *(const row *)(between + lefts[c + k] + tap);
#define PAIRS(a, b) (SHUFFLE(a, b, 0, 2, 8, 10, 4, 6, 12, 14) + SHUFFLE(a, b, 1, 3, 9, 11, 5, 7, 13, 15))
            const row p = PAIRS(s[0], s[1]), q = PAIRS(s[2], s[3]), u = PAIRS(s[4], s[5]), v = PAIRS(s[6], s[7]);
            const row low = PAIRS(p, q), high = PAIRS(u, v);
            const row sums = SHUFFLE(low, high, 0, 1, 2, 3, 8, 9, 10, 11) + SHUFFLE(low, high, 4, 5, 6, 7, 12, 13, 14, 15);
            if (c + TAPS <= columns)
                *(row *)(out + c) = sums;
            else
                for (size_t k = 0; c + k < columns; k++) out[c + k] = sums[k];
        }
        if (least <= most)
            for (size_t c = 0; c < columns; c++) out[c] = out[c] < least ? least : out[c] > most ? most : out[c];
    }
}

void look_up(const uint8_t *restrict values, ptrdiff_t row_stride, ptrdiff_t column_stride, size_t rows, size_t columns,
             const float *restrict table, float *restrict out) {
    for (size_t r = 0; r < rows; r++, values += row_stride, out += columns)
        for (size_t c = 0; c < columns; c++) out[c] = table[values[c * column_stride]];
}

void mix(const float *restrict first, const float *restrict middle, const float *restrict last, ptrdiff_t row_stride,
         size_t rows, size_t columns, float first_weight, float last_weight, float *restrict out) {
    for (size_t r = 0; r < rows; r++, out += columns)
        for (size_t c = 0, n = r * row_stride; c < columns; c++, n++)
            out[c] = (middle[n] + first_weight * (first[n] - middle[n])) + last_weight * (last[n] - middle[n]);
}
