// One interval of kernels/dynamics.py. Between two kicks of the pairs no molecule feels another, so
// a work-group takes whole molecules through all their bonded steps in local memory.

ulong splitmix(ulong key, ulong counter) {
    ulong z = key + (counter + 1) * 0x9e3779b97f4a7c15UL;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9UL;
    z = (z ^ z >> 27) * 0x94d049bb133111ebUL;
    return z ^ z >> 31;
}

float3 normals(global const float *quantiles, ulong bits) {
    return (float3)(quantiles[bits & 4095], quantiles[bits >> 12 & 4095],
                    quantiles[bits >> 24 & 4095]);
}

// `groups` has each one's first bead and first term.
kernel void take_steps(int slot, constant Call *call, global Shared *shared,
                       global const Interval *intervals, global Bead *beads,
                       global const int2 *restrict groups, global const uint2 *restrict terms,
                       global const float *restrict parameters,
                       global const float *restrict charges, global const float *restrict quantiles,
                       global int *counts, global uint4 *sorted, global int *density,
                       global const float *mesh) {
    local uint4 x[GROUP];
    local int forces[3 * GROUP];
    local float4 sums[GROUP];
    global Slot *mine = shared->slots + slot;
    global Slot *next = shared->slots + (slot + 1) % 3, *last = shared->slots + (slot + 2) % 3;
    global const Interval *now = &mine->interval;
    int2 from = groups[get_group_id(0)], to = groups[get_group_id(0) + 1];
    int own = get_local_id(0), i = min(from.x + own, to.x - 1), steps = now->steps;
    bool used = from.x + own < to.x;
    global Bead *bead = beads + i;
    uint4 start = bead->position, position = start;
    float3 v = bead->velocity.xyz, force = bead->force.xyz, virial = 0;
    float per_mass = bead->velocity.w, mass = 1 / per_mass, timestep = call->timestep;
    float charge = EWALD && used ? charges[start.w & 255] : 0;

    Piston piston = piston_now(call, mine);
    long kinetic = mine->bonded[3];
    if (now->kinetic > 0 && kinetic > 0) v *= sqrt(now->kinetic * SUM_UNIT / kinetic);
    if (charge != 0 && now->weight > 0)
        force -= potential_gradient(start, call->mesh, mesh) * (charge * now->weight)
                 / sides_of(piston, call);
    if (now->kick > 0) v += force * (per_mass * now->kick);
    piston = drifted(kicked(piston, call, sum_of(mine->pairs), 0), now->opening, now->time);
    float3 sides = sides_of(piston, call), tick = sides * (1 / TICKS), per_tick = 1 / tick;
    if (get_global_id(0) == get_global_size(0) - 1) {
        next->interval = intervals[now->number + 1];
        next->piston = piston;
        for (int n = 0; n < 4; n++) last->bonded[n] = last->pairs[n] = 0;
        if (any(sides < 2 * CUTOFF)) atomic_cmpxchg(&shared->failure, 0, BOX_TOO_SMALL);
    }

    for (int step = 0; step < steps; step++) {
        x[own] = position;
        forces[own] = forces[own + GROUP] = forces[own + 2 * GROUP] = 0;
        float3 noise = normals(quantiles, splitmix(splitmix(now->key, now->first + step), i));
        barrier(CLK_LOCAL_MEM_FENCE);
        for (int n = from.y + own; n < to.y; n += GROUP)
            virial += add_term(terms[n], parameters, x, tick, forces);
        barrier(CLK_LOCAL_MEM_FENCE);
        if (used) {
            force = (float3)(forces[own], forces[own + GROUP], forces[own + 2 * GROUP]);
            float3 before = v + force * (per_mass * timestep / FORCE_UNIT);
            v = before + (before * call->friction + noise * (call->noise * sqrt(per_mass)));
            float3 move = (before + v) * (timestep / 2);
            if (!(dot(move, move) < LONGEST_STEP * LONGEST_STEP))
                atomic_cmpxchg(&shared->failure, 0, UNSTABLE);
            position.xyz += as_uint3(convert_int3_sat_rte(move * per_tick));
            virial += (mass * v * v - call->thermal_energy) * call->measured;
        }
    }

    sums[own] = (float4)(virial * timestep, used ? mass * dot(v, v) / 2 : 0);
    if (used) {
        bead->position = position;
        bead->velocity = (float4)(v, per_mass);
        int3 ahead = as_int4(position - start).xyz > 0;  // A true component is -1.
        int3 wraps = (~ahead & (position.xyz > start.xyz)) - (ahead & (position.xyz < start.xyz));
        if (any(wraps != 0)) bead->image += (int4)(wraps, 0);
        if (now->flags & BINS)
            bead->place =
                atomic_inc(count_of(row_and_cell(position, call->cells), call->cells, counts));
        else if (steps) sorted[bead->place] = position;
        if (charge != 0 && now->flags & SPREADS)
            spread_charge(position, charge, call->mesh, density);
    }
    barrier(CLK_LOCAL_MEM_FENCE);
    add_sums(next->bonded, sums, GROUP);
}
