// What the kernels share. layout.py has the same structures, and defines the names in capitals.
// A position is its fraction of the box in 32 bits, so a difference wraps to the minimum image.

#pragma OPENCL EXTENSION cl_khr_int64_base_atomics : enable

#define TICKS 4294967296.0f
#define SUM_UNIT 16777216.0f  // Sums over work-groups are in fixed point.

typedef struct {
    uint4 position;  // w: the bead's number times 256, plus its kind.
    float4 velocity;  // w: the inverse mass.
    float4 force;  // That of the pairs.
    int4 image;
    ulong excluded;  // A bit for each bead of its molecule,
    uint first;  // which begins at this one.
    uint place;  // In its cell once it is binned, and among all beads once they are sorted.
} Bead;

// What stays the same in one call.
typedef struct {
    float4 sides;  // At its start.
    float4 per_mass[3];  // How each strain rate answers to the three impulses.
    int4 cells, mesh;
    float ideal, pressure, tension;  // The first is (N + 1) kT.
    float timestep, friction, noise;  // Of a bonded step. `friction` is its damping less 1.
    float thermal_energy, measured;  // The second is 1 if the kinetic pressure is measured.
    float skin, spread;  // The second is 1 / (4 alpha^2).
    int beads, kinds;
} Call;

// From one kick of the pairs to the next.
typedef struct {
    float4 closing, opening;  // The piston's noise and damping, for the two drifts around the kick.
    ulong first;  // The number of its first bonded step.
    ulong key;
    float before, time;  // The length of the interval before, and its own.
    float kick, weight;  // The time for which the pairs act, and the weight of their far part.
    float kinetic;  // The kinetic energy that the thermostat has drawn, or 0.
    int steps, flags, number;
} Interval;

typedef struct {
    float4 strain, rates;
    float4 cycle;  // The virial's impulse since the last far kick.
    float4 stress;  // The integrals of the pressure and of the tension over whole cycles.
} Piston;

typedef struct {
    Interval interval;
    Piston piston;  // As the interval before left it.
    long bonded[4];  // That one's impulse of the virial, and the kinetic energy at its end.
    long pairs[4];
} Slot;

// An interval reads one of three slots, fills the next and clears the third. So every work-group
// can move the piston for itself, and no launch is spent on a reduction.
typedef struct {
    Slot slots[3];
    int placed, failure, unused[2];
} Shared;

float3 arm(uint4 to, uint4 from, float3 tick) {
    return convert_float3(as_int4(to - from).xyz) * tick;
}

float3 sum_of(global const long *sums) {
    return (float3)(sums[0], sums[1], sums[2]) * (1 / SUM_UNIT);
}

// Add `count` vectors, which lie in local memory, to `sums`.
void add_sums(global long *sums, local const float4 *parts, int count) {
    int own = get_local_id(0);
    float total = 0;
    if (own < 4) {
#pragma unroll 16
        for (int n = 0; n < count; n++) total += ((local const float *)parts)[4 * n + own];
    }
    if (total != 0) atom_add(sums + own, convert_long_sat_rte(total * SUM_UNIT));
}
