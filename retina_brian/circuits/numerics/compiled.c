/* The hottest loops of the analog stage, in single precision. compiled.py says what each one computes. */

#include <stddef.h>
#include <stdint.h>

#define TAPS 8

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
