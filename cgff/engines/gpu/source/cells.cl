// A counting sort into cells. Those of a row along x lie together, so that a bead scans its
// neighbours in a few runs. A launch costs more than a pass, so each shares one with the mesh.

int2 row_and_cell(uint4 position, int4 cells) {
    int3 cell = as_int3(mul_hi(position.xyz, as_uint3(cells.xyz)));
    return (int2)(cell.z * cells.y + cell.y, cell.x);
}

global int *count_of(int2 cell, int4 cells, global int *counts) {
    return counts + cell.x * cells.x + cell.y;
}

// The rows take their places in any order. Each has the starts of its cells, and its end.
// ROW_PARTS work-items share a row.
kernel void place_rows(int slot, constant Call *call, global Shared *shared,
                       global const int *restrict counts, global int *restrict starts,
                       global const float *density, global float *mesh, global const float *axes) {
    local int totals[SORTING_GROUP], row_starts[SORTING_GROUP / ROW_PARTS];
    int4 n = call->mesh, cells = call->cells;
    int own = get_local_id(0), part = own % ROW_PARTS;
    int item = get_global_id(0) - tiles(n.x, n) * SORTING_GROUP, row = item / ROW_PARTS;
    bool due = item < 0 && shared->slots[slot].interval.weight > 0;
    transform_tile(due, n, density, true, mesh + points(n), mesh, axes);

    bool used = item >= 0 && row < cells.y * cells.z, is_last = used && part == ROW_PARTS - 1;
    int from = cells.x * part / ROW_PARTS, to = used ? cells.x * (part + 1) / ROW_PARTS : 0;
    int total = 0, start = 0;
    for (int x = from; x < to; x++) total += counts[row * cells.x + x];
    totals[own] = total;
    barrier(CLK_LOCAL_MEM_FENCE);
#pragma unroll
    for (int other = 0; other < ROW_PARTS; other++)
        start += other < part ? totals[own - part + other] : 0;
    if (is_last) row_starts[own / ROW_PARTS] = atomic_add(&shared->placed, start + total);
    barrier(CLK_LOCAL_MEM_FENCE);
    if (used) start += row_starts[own / ROW_PARTS];
    for (int x = from; x < to; x++) {
        starts[row * (cells.x + 1) + x] = start;
        start += counts[row * cells.x + x];
    }
    if (is_last) starts[row * (cells.x + 1) + cells.x] = start;
}

kernel void sort_beads(int slot, constant Call *call, global Shared *shared, global Bead *beads,
                       global int *counts, global const int *starts, global uint4 *sorted,
                       global int *density, global float *mesh, global const float *axes) {
    local float4 virials[SORTING_GROUP];
    global Slot *mine = shared->slots + slot;
    int4 n = call->mesh, cells = call->cells;
    int i = get_global_id(0) - tiles(n.y, n) * SORTING_GROUP;
    if (i == 0) shared->placed = 0;
    if (i >= 0 && i < call->beads) {
        int2 cell = row_and_cell(beads[i].position, cells);
        sorted[beads[i].place += starts[cell.x * (cells.x + 1) + cell.y]] = beads[i].position;
        *count_of(cell, cells, counts) = 0;
    }
    float time = mine->interval.kick * mine->interval.weight;
    bool due = i < 0 && time > 0;
    float3 sides = due ? sides_of(piston_now(call, mine), call) : 1;
    float3 virial = convolve_tile(due, n, sides, call->spread, density, mesh, axes);
    virials[get_local_id(0)] = (float4)(virial * time, 0);
    barrier(CLK_LOCAL_MEM_FENCE);
    add_sums(mine->pairs, virials, due ? SORTING_GROUP : 0);
}
