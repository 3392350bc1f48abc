// Rays, traveltimes, Kirchhoff sums and semblance on a GPU. The kernels of the same names in cpu/
// define the results and the layout of every array.

enum { ARRIVED, TURNED, LEFT };
#define FLATTEST 0.15f

__device__ inline float clipped(float value, float low, float high) {
    return fminf(fmaxf(value, low), high);
}

__device__ inline int within(int value, int low, int high) {
    return value < low ? low : value > high ? high : value;
}

// A place between samples: the sample before it, and the part of the way to the next.
struct Between {
    int index;
    float part;
};

__device__ inline Between between(float place, int count) {
    int index = within((int)place, 0, count - 2);
    return {index, clipped(place - index, 0.0f, 1.0f)};
}

struct Section {
    const float* values;  // [field, z, x]
    int fields, levels, columns;
};

__device__ inline float bilinear(const Section& s, int field, Between z, Between x) {
    const float* p = s.values + ((long long)field * s.levels + z.index) * s.columns + x.index;
    float above = p[0] + x.part * (p[1] - p[0]);
    float under = p[s.columns] + x.part * (p[s.columns + 1] - p[s.columns]);
    return above + z.part * (under - above);
}

struct Wave {
    float vertical, lean, bend, by_slowness, by_epsilon;
};

__device__ inline Wave wave(const Section& m, float level, float column, float p) {
    Between z = between(level, m.levels), x = between(column, m.columns);
    bool vti = m.fields > 2;
    float s = bilinear(m, 0, z, x);
    float epsilon = vti ? bilinear(m, 2, z, x) : 0.0f, delta = vti ? bilinear(m, 4, z, x) : 0.0f;
    float sine2 = fminf(p * p / (s * s), 1 / (1 + 2 * epsilon));
    float inverse = 1 / (1 - 2 * (epsilon - delta) * sine2), g = (1 + 2 * delta) * inverse;
    float q = s * sqrtf(fmaxf(1 - g * sine2, 0.25f * FLATTEST * FLATTEST));
    float by_epsilon = -g * inverse * sine2 * p * p / q;
    float by_slowness = s / q - 2 * (epsilon - delta) * by_epsilon / s;
    float bend = by_slowness * bilinear(m, 1, z, x);
    if (vti)
        bend += by_epsilon * bilinear(m, 3, z, x) -
                (by_epsilon + inverse * p * p / q) * bilinear(m, 5, z, x);
    return {q, g * inverse * p / q, bend, by_slowness, by_epsilon};
}

__device__ inline void deposit(int* nodes, float* lengths, int level, Between x, int columns,
                               float length) {
    for (int side = 0; side < 2; side++) {
        nodes[2 * level + side] = level * columns + x.index + side;
        lengths[2 * level + side] = length * (side ? x.part : 1 - x.part);
    }
}

// A thread for each ray.
KERNEL trace(const float* model, const float* top, const float* starts, float* ends, int* nodes,
             float* lengths, int fields, int levels, int columns, int rays, int paths,
             int in_epsilon, float dz, float dx) {
    long long ray = place(1, 1).index, path = 2 * ray * levels;
    if (ray >= rays) return;
    Section m = {model, fields, levels, columns};
    float x = starts[4 * ray], z = starts[4 * ray + 1], p = starts[4 * ray + 2];
    float vertical = starts[4 * ray + 3], time = 0.0f, carried = 0.0f;
    int fate = vertical > FLATTEST * hypotf(p, vertical) ? ARRIVED : TURNED;
    int level = within((int)ceilf(z / dz), 0, levels - 1);
    while (level > 0 && fate == ARRIVED) {
        Between at = between(x / dx, columns);
        float ground = top[at.index] + at.part * (top[at.index + 1] - top[at.index]);
        float rise = z - fmaxf((level - 1) * dz, ground);
        if (rise < 0) break;
        Wave w = wave(m, z / dz, x / dx, p);
        float middle = p + rise / 2 * w.bend;
        w = wave(m, (z - rise / 2) / dz, (x + rise / 2 * w.lean) / dx, middle);
        float length = rise * (in_epsilon ? w.by_epsilon : w.by_slowness);
        float lower = length * rise / (2 * dz);
        if (paths) deposit(nodes + path, lengths + path, level, at, columns, carried + lower);
        x += rise * w.lean, z -= rise, level--;
        p += rise * w.bend, time += rise * (w.vertical + middle * w.lean);
        carried = length - lower;
        if (w.vertical <= FLATTEST * hypotf(middle, w.vertical)) fate = TURNED;
        else if (x < 0 || x > (columns - 1) * dx) fate = LEFT;
        else if (ground > level * dz) break;
    }
    if (paths)
        deposit(nodes + path, lengths + path, level, between(x / dx, columns), columns, carried);
    ends[3 * ray] = x, ends[3 * ray + 1] = time, ends[3 * ray + 2] = fate;
}

__device__ inline float meet(float a_z, float b_z, float a_x, float b_x, float slowness,
                             float width) {
    float a = a_z * a_z + width * a_x * a_x, b = a_z * b_z + width * a_x * b_x;
    float cross = a_z * b_x - a_x * b_z, root = a * slowness * slowness - width * cross * cross;
    float best = root > 0 ? (b + sqrtf(root)) / a : 0.0f;
    if (a_z * best >= b_z && a_x * best >= b_x) return best;
    return fminf((b_z + slowness) / fmaxf(a_z, 1e-9f),
                 (b_x + slowness / sqrtf(width)) / fmaxf(a_x, 1e-9f));
}

// Lower one point's time from its earlier neighbours, and return the relative change.
__device__ inline float lower_time(const Section& m, float dz, float dx, int z, int x, int source,
                                   float* mean, float* time) {
    int columns = m.columns, own = z * columns + x, size = m.levels * columns;
    int up = z == m.levels - 1 || (z > 0 && time[own - columns] <= time[own + columns]) ? 1 : -1;
    int left = x == columns - 1 || (x > 0 && time[own - 1] <= time[own + 1]) ? 1 : -1;
    int i = own - up * columns, j = own - left;
    if (fminf(time[i], time[j]) >= time[own]) return 0.0f;
    float depth = z * dz, offset = (x - source) * dx, distance = hypotf(depth, offset);
    float a_z = distance / dz + up * depth / distance, b_z = distance / dz * mean[i];
    float a_x = distance / dx + left * offset / distance, b_x = distance / dx * mean[j];
    bool vti = m.fields > 1;
    if (vti && time[j] == 0) b_x /= sqrtf(1 + 2 * m.values[size + j]);
    float slowness = m.values[own], wide = vti ? 1 + 2 * m.values[size + own] : 1.0f;
    float best = meet(a_z, b_z, a_x, b_x, slowness, wide);
    for (int ellipse = 0; vti && ellipse < 3; ellipse++) {
        float slope = clipped((a_z * best - b_z) / slowness, 0.0f, 1.0f);
        float anelliptic = m.values[size + own] - m.values[2 * size + own];
        best = meet(a_z, b_z, a_x, b_x, slowness, wide - 2 * anelliptic * slope * slope);
    }
    if (best >= mean[own]) return 0.0f;
    float change = 1 - best / mean[own];
    mean[own] = best, time[own] = best * distance;
    return change;
}

// A thread for each source, which has a window of the model to itself.
KERNEL traveltimes(const float* windows, const int* sources, float* means, float* times, int count,
                   int fields, int levels, int columns, int sweeps, float dz, float dx,
                   float settled) {
    long long number = place(1, 1).index, size = (long long)levels * columns;
    if (number >= count) return;
    Section m = {windows + number * fields * size, fields, levels, columns};
    float *mean = means + number * size, *time = times + number * size;
    int source = sources[number];
    for (long long i = 0; i < size; i++) mean[i] = 1e3f, time[i] = 1e9f;
    mean[source] = m.values[source], time[source] = 0.0f;
    for (int sweep = 0; sweep < sweeps; sweep++) {
        float change = 0.0f;
        for (int n = 0; n < levels; n++)
            for (int k = 0; k < columns; k++) {
                int z = sweep % 2 ? levels - 1 - n : n, back = columns - 1 - k;
                int outward = source + k < columns ? source + k : back;
                int x = sweep % 4 < 2 ? outward : sweep % 8 < 4 ? back : k;
                if (z || x != source)
                    change = fmaxf(change, lower_time(m, dz, dx, z, x, source, mean, time));
            }
        if (sweep > 0 && change < settled) return;
    }
}

// A thread for each point of the image.
KERNEL sum_diffractions(const float* banks, const float* places, const float* tables,
                        const int* firsts, const int* copy_of, float* out, int traces,
                        int bank_length, int first, int sources, int width, int columns, int levels,
                        int length, int slopes, float rate, float start, float slope,
                        float aperture, float cone, float aperture_taper, float slope_taper) {
    Place at = place(1, levels);
    if (at.outer >= columns) return;
    int x = at.outer, z = at.inner;
    long long size = (long long)width * levels;
    float sum = 0.0f;
    for (int n = 0; n < traces; n++) {
        float away = fabsf(x - (places[2 * n] + places[2 * n + 1]) / 2), time = 0.0f, dip = 0.0f;
        bool reached = away < aperture && z >= (int)(away * cone);
        for (int end = 0; end < 2 && reached; end++) {
            int table = within((int)rintf(places[2 * n + end]) - first, 0, sources - 1);
            int column = x - firsts[table];
            if (!(reached = column >= 0 && column < width)) break;
            const float* point = tables + 2 * table * size + (long long)column * levels + z;
            time += point[0] + (places[2 * n + end] - first - table) * point[size];
            dip += point[size];
        }
        if (!reached) continue;
        float steepness = fminf(fabsf(dip) / slope, 1.0f);
        float taper = fminf((1 - steepness) / slope_taper, 1.0f);
        float edge = fminf((1 - away / aperture) / aperture_taper, 1.0f);
        int sample = (int)clipped((time - start) * rate + 0.5f, 0.0f, length - 1);
        sample += copy_of[(int)(steepness * (slopes - 1))];
        sum += taper * taper * (3 - 2 * taper) * edge * banks[(long long)n * bank_length + sample];
    }
    out[at.index] = sum;
}

// A thread for each point and trial.
KERNEL stack_along(const float* images, const float* points, const float* depths,
                   const float* weights, const float* window, float* out, int offsets, int columns,
                   int levels, int count, int trials, int wide, int tall) {
    Place at = place(1, trials);
    if (at.outer >= count) return;
    const float *point = points + 3 * at.outer, *weight = weights + 2 * at.outer * offsets;
    float coherent = 0.0f, total = 1e-30f;
    for (int cell = 0; cell < wide * tall; cell++) {
        int i = cell / tall - wide / 2, j = cell % tall - tall / 2;
        int x = within((int)point[0] + i, 0, columns - 1);
        float stack = 0.0f, power = 0.0f, fold = 0.0f;
        for (int h = 0; h < offsets; h++) {
            float z = depths[at.index * offsets + h] + i * point[1];
            z += j * point[2] * weight[offsets + h];
            fold += weight[h];
            if (weight[h] <= 0 || !(z >= 0 && z < levels - 1)) continue;
            const float* above = images + ((long long)h * columns + x) * levels + (int)z;
            float value = above[0] + (z - (int)z) * (above[1] - above[0]);
            stack += weight[h] * value, power += weight[h] * value * value;
        }
        coherent += window[cell] * stack * stack, total += window[cell] * power * fold;
    }
    out[at.index] = coherent / total;
}
