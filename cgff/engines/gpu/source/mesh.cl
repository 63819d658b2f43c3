// Smooth particle-mesh Ewald with Hartley matrices, as in kernels/mesh.py. A work-group takes a plane.
// `mesh` holds two grids. `axes` holds, for each axis, its matrix and then its deconvolution.

#define CHARGE_UNIT 1048576.0f

// Along one axis: the four points of a charge's cubic B-spline, and its weights and slopes there.
typedef struct { int point[4]; float weight[4], slope[4]; } Spline;

Spline spline_of(uint x, int size) {
    int low = mul_hi(x, (uint)size);
    float t = (x * size) * (1 / TICKS), s = 1 - t;
    Spline spline = {
        {low, low + 1, low + 2, low + 3},
        {s * s * s / 6, (t / 2 - 1) * t * t + 2.0f / 3, (s / 2 - 1) * s * s + 2.0f / 3, t * t * t / 6},
        {-s * s / 2, (1.5f * t - 2) * t, (2 - 1.5f * s) * s, t * t / 2},
    };
    for (int n = 1; n < 4; n++) spline.point[n] -= spline.point[n] < size ? 0 : size;
    return spline;
}

void spread_charge(uint4 position, float charge, int4 n, global int *density) {
    Spline x = spline_of(position.x, n.x), y = spline_of(position.y, n.y), z = spline_of(position.z, n.z);
#pragma unroll
    for (int p = 0; p < 64; p++) {
        int i = p >> 4, j = p >> 2 & 3, k = p & 3;
        float share = charge * CHARGE_UNIT * x.weight[i] * y.weight[j] * z.weight[k];
        atomic_add(density + (x.point[i] * n.y + y.point[j]) * n.z + z.point[k], convert_int_rte(share));
    }
}

// Per length of the box.
float3 potential_gradient(uint4 position, int4 n, global const float *mesh) {
    Spline x = spline_of(position.x, n.x), y = spline_of(position.y, n.y), z = spline_of(position.z, n.z);
    float3 gradient = 0;
#pragma unroll
    for (int p = 0; p < 64; p++) {
        int i = p >> 4, j = p >> 2 & 3, k = p & 3;
        float3 weights = (float3)(x.weight[i], y.weight[j], z.weight[k]);
        float3 slopes = (float3)(x.slope[i], y.slope[j], z.slope[k]);
        gradient += mesh[(x.point[i] * n.y + y.point[j]) * n.z + z.point[k]] * slopes * weights.yzx * weights.zxy;
    }
    return gradient * convert_float3(n.xyz);
}

global const float *along_y(global const float *axes, int4 n) { return axes + n.x * (n.x + 1); }

global const float *along_z(global const float *axes, int4 n) { return along_y(axes, n) + n.y * (n.y + 1); }

// One mode of a line, whose points are `stride` apart. Each axis has a multiple of four.
float transformed(global const float *line, int stride, global const float *matrix, int size, int mode) {
    float4 sum = 0;
    for (int n = 0; n < size; n += 4, line += 4 * stride, matrix += 4 * size)
        sum += (float4)(line[0], line[stride], line[2 * stride], line[3 * stride])
            * (float4)(matrix[mode], matrix[size + mode], matrix[2 * size + mode], matrix[3 * size + mode]);
    return sum.x + sum.y + sum.z + sum.w;
}

// Along y and z, in place. It is its own inverse. A work-group that is not `due` only passes the
// barriers, which PoCL cannot compile inside a branch.
void transform_plane(bool due, int4 n, global float *mesh, global const float *axes) {
    int size = due ? n.y * n.z : 0, x = get_group_id(0);
    global float *plane = mesh + x * size, *sheet = plane + n.x * size;
    barrier(CLK_GLOBAL_MEM_FENCE);
    for (int p = get_local_id(0); p < size; p += get_local_size(0))
        sheet[p] = transformed(plane + p - p % n.z, 1, along_z(axes, n), n.z, p % n.z);
    barrier(CLK_GLOBAL_MEM_FENCE);
    for (int p = get_local_id(0); p < size; p += get_local_size(0))
        plane[p] = transformed(sheet + p % n.z, n.z, along_y(axes, n), n.y, p / n.z);
}

void take_density(int4 n, global int *density, global float *mesh) {
    int size = n.y * n.z, x = get_group_id(0);
    for (int p = x * size + get_local_id(0); p < (x + 1) * size; p += get_local_size(0)) {
        mesh[p] = density[p] * (1 / CHARGE_UNIT);
        density[p] = 0;
    }
}

// Transform along x, apply the influence function, and transform back. Returns a part of the virial.
// The mode of no wave carries the neutralising background.
float3 convolve(bool due, int4 n, float3 sides, float spread, global float *mesh, global const float *axes) {
    int size = due ? n.x * n.z : 0, stride = n.y * n.z, y = due ? get_group_id(0) : 0;
    global float *plane = mesh + y * n.z, *sheet = plane + n.x * stride;
    float factor = 4 * M_PI_F / (sides.x * sides.y * sides.z);
    float3 virial = 0;
    for (int p = get_local_id(0); p < size; p += get_local_size(0)) {
        int3 mode = (int3)(p / n.z, y, p % n.z);
        float3 k = 2 * M_PI_F * convert_float3(min(mode, n.xyz - mode)) / sides;
        float squared = dot(k, k), per_square = squared > 0 ? 1 / squared : 0;
        float green = squared > 0 ? exp(-spread * squared) * per_square : -spread;
        green *= factor * axes[n.x * n.x + mode.x];
        green *= along_y(axes, n)[n.y * n.y + y] * along_z(axes, n)[n.z * n.z + mode.z];
        float density = transformed(plane + mode.z, stride, axes, n.x, mode.x);
        sheet[mode.x * stride + mode.z] = density * green;
        virial += density * density * green * (0.5f - k * k * (per_square + spread));
    }
    barrier(CLK_GLOBAL_MEM_FENCE);
    for (int p = get_local_id(0); p < size; p += get_local_size(0))
        plane[p / n.z * stride + p % n.z] = transformed(sheet + p % n.z, stride, axes, n.x, p / n.z);
    return virial;
}
