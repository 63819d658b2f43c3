// Pairs. When the far forces are due, each bead scans the rows of cells within the cutoff, and
// lists its near neighbours for the kicks that follow. A bead with no list, or with more than
// LISTED neighbours, scans again. PARTS work-items share a bead. A pair is met from both sides, so
// no force needs an atomic sum.

#define BEADS (PAIR_GROUP / PARTS)

// The force over the distance. `c` is the pair's row of `coefficients`.
float radial(float4 c, float squared, float inverse, global const float4 *restrict cubics) {
#if TABULATED
    if (squared >= c.y) return 0;
    float x = squared * CUBICS_PER_SQUARE, cell = floor(x), t = x - cell;
    float4 cubic = cubics[(int)(c.x + cell)];
    return (cubic.y + t * (2 * cubic.z + 3 * t * cubic.w)) * (-2 * CUBICS_PER_SQUARE);
#elif SWITCHED
    float r2 = inverse * inverse, r6 = r2 * r2 * r2, s = fmax(squared * inverse - SWITCH, 0.0f);
    return (c.x * r6 + c.y) * (r6 * r2) + (c.w * s + c.z) * (s * s * inverse);
#else
    return inverse_powers(c, inverse);
#endif
}

float at_near_cutoff(float4 c, global const float4 *restrict cubics) {
    return TABULATED ? c.z : radial(c, NEAR * NEAR, 1 / NEAR, cubics);
}

// What is added to Coulomb's 1 / r^3, as in `screened` of kernels/radial.py.
float screening(float squared) {
    const float terms[] = {SCREENING};
    float u = squared * (2 / (CUTOFF * CUTOFF)) - 1, sum = 0;
#pragma unroll
    for (int n = 0; n < (int)(sizeof(terms) / sizeof(float)); n++) sum = sum * u + terms[n];
    return sum;
}

// The first of the cells within `reach` of x, and their number. `reach` is a fraction of the box.
int2 cells_within(uint x, float reach, int cells) {
    uint ticks = convert_uint_sat(reach * TICKS);
    int first = mul_hi(x - ticks, (uint)cells), count = mul_hi(x + ticks, (uint)cells) - first + 1;
    return (int2)(first,
                  2 * reach * cells < cells - 1.01f ? count + (count > 0 ? 0 : cells) : cells);
}

// From x to a cell, as a fraction of the box.
float gap(uint x, int cell, float width) {
    float apart = (cell + 0.5f) * width - x * (1 / TICKS);
    return fmax(fabs(apart - rint(apart)) - width / 2, 0.0f);
}

kernel void pairs(int slot, constant Call *call, global Shared *shared, global Bead *beads,
                  global const int *restrict starts, global const uint4 *restrict sorted,
                  global const float4 *restrict coefficients, global const float *restrict charges,
                  global const float4 *restrict cubics, global int *restrict neighbours,
                  global float *mesh, global const float *axes) {
    local float4 forces[PAIR_GROUP], virials[PAIR_GROUP];
    local int found[BEADS];
    global Slot *mine = shared->slots + slot;
    global const Interval *now = &mine->interval;
    int4 grid = call->mesh;
    int group = (int)get_group_id(0) - tiles(grid.x, grid), own = get_local_id(0);
    float weight = now->weight;
    if (own < BEADS) found[own] = 0;
    barrier(CLK_LOCAL_MEM_FENCE);
    transform_tile(group < 0 && weight > 0, grid, mesh + points(grid), false, mesh, mesh, axes);
    int place = group * BEADS + own % BEADS;
    bool used = place >= 0 && place < call->beads;
    uint4 x = sorted[used ? place : 0];
    global Bead *bead = beads + (x.w >> 8);
    ulong excluded = bead->excluded;
    uint first = bead->first;
    float charge = CHARGED && weight > 0 ? charges[x.w & 255] * weight : 0;
    global const float4 *restrict row_of_kind = coefficients + (x.w & 255) * call->kinds;

    // The skin is the move of one bead between two sorts. That of a pair is larger by root 2.
    float listed =
        weight > 1 ? (NEAR + M_SQRT2_F * call->skin) * (NEAR + M_SQRT2_F * call->skin) : 0;
    float limit = weight > 0 ? CUTOFF * CUTOFF : NEAR * NEAR;
    float reach = weight > 0 ? CUTOFF : NEAR + call->skin;
    float3 sides = sides_of(piston_now(call, mine), call), tick = sides * (1 / TICKS);
    int4 cells = call->cells;
    float3 widths = 1 / convert_float3(cells.xyz), per_side = 1 / sides, force = 0, virial = 0;
    int2 ys = cells_within(x.y, reach * per_side.y, cells.y);
    int2 zs = cells_within(x.z, reach * per_side.z, cells.z);
    global int *list = neighbours + place;  // Its length, and then its places, `call->beads` apart.
    int count = !used ? 0 : now->flags & HAS_LISTS ? list[0] : LISTED + 1;
    for (int n = own / BEADS; n < (count > LISTED ? 0 : count); n += PARTS) {
        uint4 other = sorted[list[(n + 1) * call->beads]];
        float3 dr = arm(x, other, tick);
        float4 c = row_of_kind[other.w & 255];
        float squared = dot(dr, dr);
        if (squared >= limit) continue;
        float3 f = dr * (radial(c, squared, rsqrt(squared), cubics) - at_near_cutoff(c, cubics));
        force += f;
        virial += dr * f;
    }
    for (int n = own / BEADS; n < (count > LISTED ? ys.y * zs.y : 0); n += PARTS) {
        int y = ys.x + n % ys.y, z = zs.x + n / ys.y;
        y -= y < cells.y ? 0 : cells.y;
        z -= z < cells.z ? 0 : cells.z;
        float2 across = (float2)(gap(x.y, y, widths.y), gap(x.z, z, widths.z)) * sides.yz;
        float chord = reach * reach - dot(across, across);
        if (chord <= 0) continue;
        int2 xs = cells_within(x.x, sqrt(chord) * per_side.x, cells.x);
        global const int *row = starts + (z * cells.y + y) * (cells.x + 1);
        int end = row[cells.x], length = end - row[0], beyond = xs.x + xs.y;
        int stop = beyond > cells.x ? row[beyond - cells.x] + length : row[beyond];
        int j = row[xs.x];
        uint4 ahead = sorted[j < end ? j : j - length];  // `sorted` has a spare place at its end.
        while (j++ < stop) {
            uint4 other = ahead;
            ahead = sorted[j < end ? j : j - length];
            float3 dr = arm(x, other, tick);
            float squared = dot(dr, dr);
            if (squared >= limit) continue;
            uint within = (other.w >> 8) - first;
            bool acts = within >= 64 || !(excluded >> within & 1);
            if (squared < listed && acts) {
                int entry = atomic_inc(found + own % BEADS) + 1;
                if (entry <= LISTED) list[entry * call->beads] = j <= end ? j - 1 : j - 1 - length;
            }
            float inverse = rsqrt(squared);
            float4 c = row_of_kind[other.w & 255];
            float f = radial(c, squared, inverse, cubics), edge = at_near_cutoff(c, cubics);
            f = squared < NEAR * NEAR ? f + (weight - 1) * edge : f * weight;
            f = acts ? f : 0;
            if (charge != 0 && (EWALD || acts)) {  // The mesh has the excluded pairs too.
                float product = charge * charges[other.w & 255];
                if (product != 0)
                    f += product * (screening(squared) + (acts ? inverse * inverse * inverse : 0));
            }
            force += dr * f;
            virial += dr * dr * f;
        }
    }
    forces[own] = (float4)(force, 0);
    virials[own] = (float4)(virial, 0);
    barrier(CLK_LOCAL_MEM_FENCE);
    if (own < BEADS) {
        for (int other = own + BEADS; other < PAIR_GROUP; other += BEADS) {
            force += forces[other].xyz;
            virial += virials[other].xyz;
        }
        if (used) bead->force = (float4)(force, 0);
        if (used && weight > 1) list[0] = listed < limit ? found[own] : LISTED + 1;
        virials[own] = (float4)(virial * (now->kick / 2), 0);
    }
    barrier(CLK_LOCAL_MEM_FENCE);
    add_sums(mine->pairs, virials, BEADS);
}
