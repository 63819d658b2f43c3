// A counting sort into cells. Those of a row along x lie together, so that a bead scans its
// neighbours in a few runs. A launch costs more than a pass, so each shares one with the mesh.

int2 row_and_cell(uint4 position, int4 cells) {
    int3 cell = as_int3(mul_hi(position.xyz, as_uint3(cells.xyz)));
    return (int2)(cell.z * cells.y + cell.y, cell.x);
}

// Returns the bead's place in its cell.
uint bin(uint4 position, int4 cells, global int *counts) {
    int2 cell = row_and_cell(position, cells);
    return atomic_inc(counts + cell.y * cells.y * cells.z + cell.x);
}

// The rows take their places in any order. Each has the starts of its cells, and its end.
void place_row(int row, int4 cells, global int *placed, global const int *restrict counts,
               global int *restrict starts) {
    int rows = cells.y * cells.z, total = 0;
#pragma unroll 8
    for (int x = 0; x < cells.x; x++) total += counts[x * rows + row];
    int start = atomic_add(placed, total);
#pragma unroll 8
    for (int x = 0; x < cells.x; x++) {
        starts[row * (cells.x + 1) + x] = start;
        start += counts[x * rows + row];
    }
    starts[row * (cells.x + 1) + cells.x] = start;
}

kernel void place_rows(int slot, constant Call *call, global Shared *shared, global const int *counts,
                       global int *starts, global int *density, global float *mesh,
                       global const float *axes) {
    int row = get_global_id(0) - call->mesh.x * SORTING_GROUP;
    bool due = get_group_id(0) < call->mesh.x && shared->slots[slot].interval.weight > 0;
    if (due) take_density(call->mesh, density, mesh);
    transform_plane(due, call->mesh, mesh, axes);
    if (row >= 0 && row < call->cells.y * call->cells.z)
        place_row(row, call->cells, &shared->placed, counts, starts);
}

kernel void sort_beads(int slot, constant Call *call, global Shared *shared, global Bead *beads,
                       global int *counts, global const int *starts, global uint4 *sorted,
                       global float *mesh, global const float *axes) {
    local float4 virials[SORTING_GROUP];
    global Slot *mine = shared->slots + slot;
    int i = get_global_id(0) - call->mesh.y * SORTING_GROUP;
    if (i == 0) shared->placed = 0;
    if (i >= 0 && i < call->beads) {
        int4 cells = call->cells;
        int2 cell = row_and_cell(beads[i].position, cells);
        sorted[beads[i].place += starts[cell.x * (cells.x + 1) + cell.y]] = beads[i].position;
        counts[cell.y * cells.y * cells.z + cell.x] = 0;
    }
    float time = mine->interval.kick * mine->interval.weight;
    bool due = get_group_id(0) < call->mesh.y && time > 0;
    float3 sides = due ? sides_of(piston_now(call, mine), call) : 1;
    virials[get_local_id(0)] = (float4)(convolve(due, call->mesh, sides, call->spread, mesh, axes) * time, 0);
    barrier(CLK_LOCAL_MEM_FENCE);
    add_sums(mine->pairs, virials, due ? SORTING_GROUP : 0);
}
