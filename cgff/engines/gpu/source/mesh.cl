// Smooth particle-mesh Ewald with Hartley matrices, as in kernels/mesh.py. A work-group
// takes a tile: TILE points along z of one plane. `mesh` holds three grids: the potential, the
// modes and work space. `axes` holds, for each axis, its matrix and then its deconvolution.

#define CHARGE_UNIT 1048576.0f

// Along one axis: the four points of a charge's cubic B-spline, and its weights and slopes there.
typedef struct {
    int point[4];
    float weight[4], slope[4];
} Spline;

Spline spline_of(uint x, int size) {
    int low = mul_hi(x, (uint)size);
    float t = (x * size) * (1 / TICKS), s = 1 - t;
    Spline spline = {
        {low, low + 1, low + 2, low + 3},
        {s * s * s / 6, (t / 2 - 1) * t * t + 2.0f / 3, (s / 2 - 1) * s * s + 2.0f / 3,
         t * t * t / 6},
        {-s * s / 2, (1.5f * t - 2) * t, (2 - 1.5f * s) * s, t * t / 2},
    };
    for (int n = 1; n < 4; n++) spline.point[n] -= spline.point[n] < size ? 0 : size;
    return spline;
}

void spread_charge(uint4 position, float charge, int4 n, global int *density) {
    Spline x = spline_of(position.x, n.x), y = spline_of(position.y, n.y),
           z = spline_of(position.z, n.z);
#pragma unroll
    for (int p = 0; p < 64; p++) {
        int i = p >> 4, j = p >> 2 & 3, k = p & 3;
        float share = charge * CHARGE_UNIT * x.weight[i] * y.weight[j] * z.weight[k];
        atomic_add(density + (x.point[i] * n.y + y.point[j]) * n.z + z.point[k],
                   convert_int_rte(share));
    }
}

// Per length of the box.
float3 potential_gradient(uint4 position, int4 n, global const float *mesh) {
    Spline x = spline_of(position.x, n.x), y = spline_of(position.y, n.y),
           z = spline_of(position.z, n.z);
    float3 gradient = 0;
#pragma unroll
    for (int p = 0; p < 64; p++) {
        int i = p >> 4, j = p >> 2 & 3, k = p & 3;
        float3 weights = (float3)(x.weight[i], y.weight[j], z.weight[k]);
        float3 slopes = (float3)(x.slope[i], y.slope[j], z.slope[k]);
        gradient += mesh[(x.point[i] * n.y + y.point[j]) * n.z + z.point[k]] * slopes * weights.yzx
                    * weights.zxy;
    }
    return gradient * convert_float3(n.xyz);
}

global const float *along_y(global const float *axes, int4 n) { return axes + n.x * (n.x + 1); }

global const float *along_z(global const float *axes, int4 n) {
    return along_y(axes, n) + n.y * (n.y + 1);
}

int points(int4 n) { return n.x * n.y * n.z; }

int tiles(int planes, int4 n) { return planes * (n.z / TILE); }

// One mode of a line, whose points are `stride` apart, and are whole numbers if it `is_density`.
// Each axis has a multiple of four.
float transformed(global const float *line, bool is_density, int stride, global const float *matrix,
                  int size, int mode) {
    float4 sum = 0;
    matrix += mode;
#pragma unroll 4
    for (int n = 0; n < size; n += 4, line += 4 * stride, matrix += 4 * size) {
        float4 values = (float4)(line[0], line[stride], line[2 * stride], line[3 * stride]);
        if (is_density) values = convert_float4(as_int4(values)) * (1 / CHARGE_UNIT);
        sum += values * (float4)(matrix[0], matrix[size], matrix[2 * size], matrix[3 * size]);
    }
    return sum.x + sum.y + sum.z + sum.w;
}

// Along z and y. It is its own inverse. A work-group that is not `due` only passes the barrier,
// which PoCL cannot compile inside a branch.
void transform_tile(bool due, int4 n, global const float *from, bool is_density, global float *to,
                    global float *mesh, global const float *axes) {
    int group = get_group_id(0), size = due ? n.y * TILE : 0;
    int plane = due ? group % n.x * n.y * n.z : 0,
        z = due ? group / n.x * TILE + get_local_id(0) % TILE : 0;
    global float *sheet = mesh + 2 * points(n) + plane + z;
    for (int p = get_local_id(0); p < size; p += get_local_size(0))
        sheet[p / TILE * n.z] =
            transformed(from + plane + p / TILE * n.z, is_density, 1, along_z(axes, n), n.z, z);
    barrier(CLK_GLOBAL_MEM_FENCE);
    for (int p = get_local_id(0); p < size; p += get_local_size(0))
        to[plane + p / TILE * n.z + z] =
            transformed(sheet, false, n.z, along_y(axes, n), n.y, p / TILE);
}

// Transform along x, apply the influence function, and transform back. It also clears the density.
// Returns a part of the virial. The mode of no wave carries the neutralising background.
float3 convolve_tile(bool due, int4 n, float3 sides, float spread, global int *density,
                     global float *mesh, global const float *axes) {
    int group = get_group_id(0), size = due ? n.x * TILE : 0, stride = n.y * n.z;
    int y = due ? group % n.y : 0, z = due ? group / n.y * TILE + get_local_id(0) % TILE : 0;
    global float *line = mesh + points(n) + y * n.z + z, *sheet = line + points(n);
    float3 virial = 0;
    for (int p = get_local_id(0); p < size; p += get_local_size(0)) {
        int3 mode = (int3)(p / TILE, y, z);
        float3 k = 2 * M_PI_F * convert_float3(min(mode, n.xyz - mode)) / sides;
        float squared = dot(k, k), per_square = squared > 0 ? 1 / squared : 0;
        float green = squared > 0 ? exp(-spread * squared) * per_square : -spread;
        green *= 4 * M_PI_F / (sides.x * sides.y * sides.z) * axes[n.x * n.x + mode.x];
        green *= along_y(axes, n)[n.y * n.y + y] * along_z(axes, n)[n.z * n.z + z];
        float amplitude = transformed(line, false, stride, axes, n.x, mode.x);
        sheet[mode.x * stride] = amplitude * green;
        density[mode.x * stride + y * n.z + z] = 0;
        virial += amplitude * amplitude * green * (0.5f - k * k * (per_square + spread));
    }
    barrier(CLK_GLOBAL_MEM_FENCE);
    for (int p = get_local_id(0); p < size; p += get_local_size(0))
        line[p / TILE * stride] = transformed(sheet, false, stride, axes, n.x, p / TILE);
    return virial;
}
