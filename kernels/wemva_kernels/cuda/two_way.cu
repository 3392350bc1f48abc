// Two-way time steps on a GPU. time_steps.py defines the results and the layout of every array.

enum { HALO = 4 };
enum { VX, VZ, C11, C13, C33, FADE, COUPLED };

KERNEL cut(const float* planes, const int* columns, float* out, int count, int rows, int whole,
           int shots, int width) {
    Place at = place(count * rows, width);
    if (at.outer >= shots) return;
    out[at.index] = planes[(long long)at.middle * whole + columns[at.outer * width + at.inner]];
}

KERNEL paste(const float* windows, const int* columns, float* planes, int count, int rows,
             int whole, int shots, int width) {
    Place at = place(rows, width);
    if (at.outer >= count * shots) return;
    long long row = at.outer / shots * rows + at.middle;
    atomicAdd(planes + row * whole + columns[at.outer % shots * width + at.inner], windows[at.index]);
}

KERNEL sparse_product(const int* starts, const int* columns, const float* values,
                      const float* dense, float* out, int rows, int width) {
    Place at = place(1, width);
    if (at.outer >= rows) return;
    float sum = 0.0f;
    for (int n = starts[at.outer]; n < starts[at.outer + 1]; n++)
        sum += values[n] * dense[(long long)columns[n] * width + at.inner];
    out[at.index] = sum;
}

// One shot's window. Its arrays are planes of `size` cells, and pointers are to a cell of the first.
struct Window {
    const float* stencil;
    long long size;
    int width, pitch, stresses;
};

__device__ inline float curvature(const Window& w, const float* u, int stride) {
    float sum = w.stencil[0] * u[0];
    for (int n = 1; n <= HALO; n++) sum += w.stencil[n] * (u[n * stride] + u[-n * stride]);
    return sum;
}

__device__ inline float across(const Window& w, const float* u) {
    return curvature(w, u, 1) + (w.pitch ? curvature(w, u, w.pitch) : 0.0f);
}

__device__ inline float laplacian(const Window& w, const float* u, float vertical) {
    return across(w, u) + vertical * curvature(w, u, w.width);
}

// In VTI, a float2 holds X and Z, or the two stresses.
__device__ inline float2 strains(const Window& w, const float* c, const float* u) {
    return make_float2(across(w, u) - c[VX * w.size] * u[0],
                       curvature(w, u + w.size, w.width) - c[VZ * w.size] * u[w.size]);
}

__device__ inline float2 stresses_of(const Window& w, const float* c, float2 strain) {
    return make_float2(c[C11 * w.size] * strain.x + c[C13 * w.size] * strain.y,
                       c[C13 * w.size] * strain.x + c[C33 * w.size] * strain.y);
}

__device__ inline void relax(const Window& w, const float* weights, const float* now, float* last,
                             float* memory, float retention) {
    for (long long i = 0; i < w.stresses * w.size; i += w.size) {
        memory[i] = retention * memory[i] + 0.5f * (1.0f - retention) * (now[i] + last[i]);
        last[i] += weights[0] * memory[i] - weights[w.size] * now[i];
    }
}

__device__ inline void step(const Window& w, const float* c, const float* now, float* last,
                            float vertical, float source) {
    if (w.stresses == 1) {
        float force = laplacian(w, now, vertical) + source, decay = c[2 * w.size];
        last[0] = decay * (c[0] * now[0] + c[w.size] * force - decay * last[0]);
        return;
    }
    float2 strain = strains(w, c, now);
    float2 change = stresses_of(w, c, make_float2(strain.x, strain.y + source));
    float decay = c[FADE * w.size];
    last[0] = decay * (2.0f * now[0] + change.x - decay * last[0]);
    last[w.size] = decay * (2.0f * now[w.size] + change.y - decay * last[w.size]);
}

// `gap` is the distance from one of the sums to the next.
__device__ inline void correlate_fields(const Window& w, const float* c, const float* a,
                                        const float* b, float vertical, float* sums, long long gap) {
    if (w.stresses == 1) {
        sums[0] += a[0] * b[0];
        sums[gap] += a[0] * laplacian(w, b, vertical);
        return;
    }
    float2 p = strains(w, c, a), q = strains(w, c, b), change = stresses_of(w, c, q);
    sums[0] += p.x * q.x;
    sums[gap] += p.x * q.y + p.y * q.x;
    sums[2 * gap] += p.y * q.y;
    sums[3 * gap] += a[0] * change.x;
    sums[4 * gap] += a[w.size] * change.y;
}

// Turn t records and correlates the field that step t - 1 made, and takes step t. All of that only
// reads this field, so one barrier a turn is enough. A barrier holds within a block of threads: with
// several `teams` of them to a shot, a launch may take only one turn. `begin` and `end` count
// from turn `first`.
KERNEL propagate(const float* coefficients, const float* stencil, const float* vertical,
                 const float* firing, const float* hearing, float* fields, const float* sources,
                 float* recorded, const int* stops, const float* relaxation, float* snapshots,
                 float* sums, const int* first, int shots, int stresses, int rows, int width,
                 int pitch, int free_surface, int first_firing, int end_firing,
                 int first_hearing, int end_hearing, int relaxes, int has_snapshots,
                 int correlates, int blocks, int stride, int begin, int end, int teams,
                 float retention) {
    long long shot = blockIdx.x / teams, size = (long long)rows * width;
    long long own = blockIdx.x % teams * blockDim.x + threadIdx.x, all = teams * blockDim.x;
    long long field = stresses * size, state = shots * field;
    Window w = {stencil, size, width, pitch, stresses};
    const float* c = coefficients + shot * (stresses == 1 ? 3 : COUPLED) * size;
    firing += (shot * (end_firing - first_firing) - first_firing) * width;
    hearing += (shot * (end_hearing - first_hearing) - first_hearing) * width;
    fields += shot * field;
    for (long long t = *first + begin; t < *first + end && t <= blocks * stride; t++) {
        float *now = fields + t % 2 * state, *last = fields + (1 - t % 2) * state;
        int block = t / stride, stop = t ? stops[(t - 1) / stride] : 0;
        for (long long x = own; t && x < width; x += all) {
            float sum = 0.0f;
            for (long long row = first_hearing; row < end_hearing && row < stop; row++)
                sum += hearing[row * width + x] * now[field - size + row * width + x];
            recorded[((t - 1) * shots + shot) * width + x] = sum;
        }
        if (correlates && t && t % stride == 0) {
            const float* kept = snapshots + (blocks - block) * state + shot * field;
            for (long long i = HALO * width + own; i < (long long)stop * width; i += all)
                correlate_fields(w, c + i, now + i, kept + i, vertical[i / width],
                                 sums + shot * size + i, shots * size);
        }
        if (block == blocks) break;
        if (has_snapshots && !correlates && t % stride == 0)
            for (long long i = own; i < field; i += all)
                snapshots[block * state + shot * field + i] = now[i];
        const float* source = sources + (t * shots + shot) * width;
        for (long long i = HALO * width + own; i < (long long)stops[block] * width; i += all) {
            bool fires = i >= first_firing * width && i < (long long)end_firing * width;
            if (relaxes)
                relax(w, relaxation + 2 * shot * size + i, now + i, last + i, fields + 2 * state + i,
                      retention);
            step(w, c + i, now + i, last + i, vertical[i / width],
                 fires ? firing[i] * source[i % width] : 0.0f);
            if (free_surface && i >= (HALO + 1) * width && i < (2 * HALO + 1) * width)
                for (long long n = i; n < field; n += size)
                    last[n - 2 * (i / width - HALO) * width] = -last[n];
        }
        __syncthreads();
    }
}
