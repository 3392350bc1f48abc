// The one-way kernels on a GPU, and what all kernels share. backend.py defines the results and the layout of every array.
//
// Each thread computes one output value, with x running fastest so that memory access coalesces.
// There are no headers or shared memory, so a C++ compiler can also run this on the host.

#define KERNEL extern "C" __global__ void __launch_bounds__(1024)

enum { DELAY, DECAY, PLACE, SLOPE };

__device__ inline float2 times(float2 a, float2 b) {
    return make_float2(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

__device__ inline void put(float2* out, float2 value, int add) {
    *out = add ? make_float2(out->x + value.x, out->y + value.y) : value;
}

// A thread's place in an array [outer, middle, inner], of which it may lie beyond the end.
struct Place {
    long long index, outer;
    int middle, inner;
};

__device__ inline Place place(int middles, int inners) {
    long long index = (long long)blockIdx.x * blockDim.x + threadIdx.x, row = index / inners;
    return {index, row / middles, (int)(row % middles), (int)(index % inners)};
}

// These two serve graphs.py. They copy words, whatever those hold.
KERNEL copy_turn(int* stack, const int* counter, int* buffer, int offset, int size, int back) {
    Place at = place(1, size);
    if (at.outer) return;
    int* word = stack + (long long)(*counter + offset) * size + at.inner;
    if (back) *word = buffer[at.inner];
    else buffer[at.inner] = *word;
}

KERNEL next_turn(int* counter, int step) {
    if (!place(1, 1).index) *counter += step;
}

// The arrays `work` hold one wavefield, of `size` points, for each of `count` references.
KERNEL shift(float2* spectrum, const float2* shifts, const int* used, float2* work, int sides,
             int frequencies, int shots, int width, int references, int count, int back) {
    Place at = place(shots, width);
    if (at.outer >= sides * frequencies) return;
    long long size = (long long)sides * frequencies * shots * width;
    float2 value = back ? make_float2(0.0f, 0.0f) : spectrum[at.index];
    for (int n = 0; n < count; n++) {
        float2 factor = shifts[(at.outer % frequencies * references + used[n]) * width + at.inner];
        if (back) put(&value, times(work[n * size + at.index], factor), 1);
        else work[n * size + at.index] = times(value, factor);
    }
    if (back) spectrum[at.index] = value;
}

__device__ inline float2 scaled(float2 a, float b) { return make_float2(a.x * b, a.y * b); }

__device__ inline float2 screen(const float* point, int columns, float omega, float taper) {
    float sine, cosine;
    sincosf(omega * point[DELAY * columns], &sine, &cosine);
    return scaled(make_float2(cosine, sine), point[DECAY * columns] * taper);
}

KERNEL blend(const float2* work, const float* layer, const float* omega, const float* taper,
             const int* origins, const int* used, float2* out, float2* sensitivity, int sides,
             int frequencies, int shots, int width, int columns, int count, int linearised,
             float damping) {
    Place at = place(shots, width);
    if (at.outer >= sides * frequencies) return;
    long long size = (long long)sides * frequencies * shots * width;
    const float* point = layer + origins[at.middle] + at.inner;
    float w = omega[at.outer % frequencies], height = point[PLACE * columns];
    float2 total = make_float2(0.0f, 0.0f), rise = total;
    for (int n = 0; n < count; n++) {
        float gap = used[n] - floorf(height);
        if (gap != 0.0f && gap != 1.0f) continue;  // A point has a part in two references only.
        float2 value = work[n * size + at.index];
        put(&total, scaled(value, 1.0f - fabsf(height - used[n])), 1);
        put(&rise, scaled(value, (2.0f * gap - 1.0f) * point[SLOPE * columns]), 1);
    }
    float2 factor = screen(point, columns, w, taper[at.inner]);
    out[at.index] = times(total, factor);
    put(&rise, times(make_float2(-damping, w), total), 1);
    if (linearised) sensitivity[at.index] = times(rise, factor);
}

KERNEL unblend(const float2* field, const float* layer, const float* omega, const float* taper,
               const int* origins, const int* used, float2* work, int sides, int frequencies,
               int shots, int width, int columns, int count) {
    Place at = place(shots, width);
    if (at.outer >= sides * frequencies) return;
    long long size = (long long)sides * frequencies * shots * width;
    const float* point = layer + origins[at.middle] + at.inner;
    float2 factor = screen(point, columns, omega[at.outer % frequencies], taper[at.inner]);
    float2 value = times(field[at.index], factor);
    for (int n = 0; n < count; n++) {
        float weight = fmaxf(1.0f - fabsf(point[PLACE * columns] - used[n]), 0.0f);
        work[n * size + at.index] = scaled(value, weight);
    }
}

KERNEL fill_screens(const float2* top, const float2* base, const int* rows, float* out, int layers,
                    int frequencies, int columns) {
    Place at = place(frequencies, columns);
    if (at.outer >= layers) return;
    const int* row = rows + 2 * at.outer * columns + at.inner;
    float2 value = times(top[(long long)row[0] * frequencies + at.middle],
                         base[(long long)row[columns] * frequencies + at.middle]);
    float* point = out + (2 * at.outer * frequencies + at.middle) * columns + at.inner;
    point[0] = value.x - 1.0f;
    point[(long long)frequencies * columns] = value.y;
}

KERNEL correlate(const float2* a, const float2* b, const int* origins, float* out, int frequencies,
                 int shots, int width, int columns) {
    Place at = place(1, columns);
    if (at.outer >= frequencies) return;
    float2 sum = make_float2(0.0f, 0.0f);
    for (int shot = 0; shot < shots; shot++) {
        int x = at.inner - origins[shot];
        long long n = (at.outer * shots + shot) * width + x;
        if (x >= 0 && x < width) put(&sum, times(a[n], b[n]), 1);
    }
    out[at.outer * columns + at.inner] += sum.x;
    out[(frequencies + at.outer) * columns + at.inner] += sum.y;
}

KERNEL spread(const float* image, const float2* field, const int* origins, float2* out,
              int frequencies, int shots, int width, int columns) {
    Place at = place(shots, width);
    if (at.outer >= frequencies) return;
    const float* point = image + at.outer * columns + origins[at.middle] + at.inner;
    float2 value = make_float2(point[0], point[frequencies * columns]);
    put(out + at.index, times(value, field[at.index]), 1);
}

__device__ inline float over_shots(const float2* a, const float2* b, const int* origins,
                                   long long row, int shots, int width, int column, int h) {
    int reach = h < 0 ? -h : h;
    float sum = 0.0f;
    for (int shot = 0; shot < shots; shot++) {
        int x = column - origins[shot];
        long long n = (row + shot) * width + x;
        if (x >= reach && x < width - reach) sum += times(a[n - h], b[n + h]).x;
    }
    return sum;
}

// A thread for each frequency too: offsets and columns alone are too few to fill a GPU.
KERNEL correlate_offsets(const float2* a, const float2* b, const int* origins, const int* offsets,
                         float* out, int frequencies, int shots, int width, int columns, int lags) {
    Place at = place(lags, columns);
    if (at.outer >= frequencies) return;
    int h = offsets[at.middle];
    float sum = over_shots(a, b, origins, at.outer * shots, shots, width, at.inner, h);
    atomicAdd(out + (long long)at.middle * columns + at.inner, sum);
}

KERNEL correlate_at(const float2* a, const float2* b, const int* origins, const int* offsets,
                    const int* places, float* out, int frequencies, int shots, int width,
                    int lags, int count) {
    Place at = place(lags, count);
    if (at.outer >= frequencies) return;
    int h = offsets[at.middle], column = places[at.inner];
    float sum = over_shots(a, b, origins, at.outer * shots, shots, width, column, h);
    atomicAdd(out + (long long)at.middle * count + at.inner, sum);
}

KERNEL spread_offsets(const float* image, const float2* field, const int* origins,
                      const int* offsets, float2* out, int frequencies, int shots, int width,
                      int columns, int lags) {
    Place at = place(shots, width);
    if (at.outer >= frequencies) return;
    float2 sum = make_float2(0.0f, 0.0f);
    for (int lag = 0; lag < lags; lag++) {
        int h = offsets[lag], other = at.inner + 2 * h;
        if (other < 0 || other >= width) continue;
        float value = image[(long long)lag * columns + origins[at.middle] + at.inner + h];
        float2 wave = field[at.index + 2 * h];
        put(&sum, scaled(wave, value), 1);
    }
    put(out + at.index, sum, 1);
}

KERNEL remap(const float2* spectrum, const float* km, const float* kh, const float* table,
             float2* out, int offsets, int depths, int midpoints, int steps, float gamma,
             float scale, float centre) {
    Place at = place(offsets, midpoints);
    if (at.outer >= depths) return;
    float kz = scale * at.outer, m = fabsf(km[at.inner]), h = kh[at.middle];
    float2 sum = make_float2(0.0f, 0.0f);
    float w2 = kz * kz > m * h ? (kz * kz + m * m) * (kz * kz + h * h) / (kz * kz * gamma * gamma) : 0;
    if (w2 > (m + h) * (m + h)) {
        float old = 0.5f * (sqrtf(w2 - (m - h) * (m - h)) + sqrtf(w2 - (m + h) * (m + h)));
        int below = (int)old;
        const float* weights = table + 8 * (int)((old - below) * steps + 0.5f);
        for (int tap = 0; tap < 8; tap++) {
            long long n = below + tap - 3;
            if (n < 0 || n >= depths) continue;
            float2 value = spectrum[(n * offsets + at.middle) * midpoints + at.inner];
            put(&sum, make_float2(weights[tap] * value.x, weights[tap] * value.y), 1);
        }
        float sine, cosine;
        sincosf(centre * (at.outer - old), &sine, &cosine);
        sum = times(sum, make_float2(cosine, sine));
    }
    out[at.index] = sum;
}
