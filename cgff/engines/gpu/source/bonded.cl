// The bonded forms, whose parameters are those of kernels/bonded.py. A work-item takes one term.

#define FORCE_UNIT 2048.0f  // Forces are summed in fixed point, up to 1e6 kJ/mol/nm.
#define TINY 1e-20f

// Move this force from bead j to bead i, which are `dr` apart. Returns its virial.
float3 exert(local int *forces, int i, int j, float3 dr, float3 force) {
    int3 whole = convert_int3_sat_rte(force * FORCE_UNIT);
    atomic_add(forces + i, whole.x);
    atomic_sub(forces + j, whole.x);
    atomic_add(forces + i + GROUP, whole.y);
    atomic_sub(forces + j + GROUP, whole.y);
    atomic_add(forces + i + 2 * GROUP, whole.z);
    atomic_sub(forces + j + 2 * GROUP, whole.z);
    return dr * force;
}

// For the powers 12, 9, 6 and 4: the force over the distance.
float inverse_powers(float4 c, float inverse) {
    float r2 = inverse * inverse, r3 = r2 * inverse;
    return (((c.x * r3 + c.y) * r3 + c.z) * r2 + c.w) * (r3 * r3);
}

float gaussians(float r, float inverse, global const float *p) {
    float largest = -INFINITY, weight = 0, slope = 0;
    global const float *end = p + 2 + 3 * (int)p[0];
    for (global const float *peak = p + 2; peak < end; peak += 3) {
        float offset = (r - peak[1]) * peak[2];
        largest = fmax(largest, peak[0] - offset * offset);
    }
    for (global const float *peak = p + 2; peak < end; peak += 3) {
        float offset = (r - peak[1]) * peak[2], share = exp(peak[0] - offset * offset - largest);
        weight += share;
        slope += share * offset * peak[2];
    }
    return -2 * p[1] * (slope / weight + inverse) * inverse;
}

float two_body(int form, float squared, global const float *p) {
    float inverse = rsqrt(squared);
    if (form == HARMONIC_BOND) return 2 * p[0] * (p[1] * inverse - 1);
    if (form == GAUSSIANS) return gaussians(squared * inverse, inverse, p);
    if (form == REACTION) return squared < p[2] * p[2] ? -2 * p[0] : 0;
    return squared < p[9] ? inverse_powers(vload4(0, p), inverse) : 0;
}

// dU/dtheta over the length of a x b.
float bending(int form, float3 a, float3 b, float3 normal, global const float *p) {
    if (form == COSINE_ANGLE) {
        float inverse = rsqrt(dot(a, a) * dot(b, b) + TINY);
        return -2 * p[0] * (dot(a, b) * inverse - p[1]) * inverse;
    }
    float squared = dot(normal, normal) + TINY, inverse = rsqrt(squared);
    return 2 * p[1] * (atan2(squared * inverse, dot(a, b)) - p[0]) * inverse;
}

// Blondel and Karplus 1996, eq 27. `f` is from the second bead to the first.
float3 periodic_dihedral(int4 n, float3 f, float3 g, float3 h, global const float *p,
                         local int *forces) {
    float3 a = cross(f, g), b = cross(h, g);
    float per_a = rsqrt(dot(a, a) + TINY), per_b = rsqrt(dot(b, b) + TINY);
    float per_g = rsqrt(dot(g, g) + TINY);
    float2 phi = (float2)(dot(a, b), dot(cross(b, a), g) * per_g) * (per_a * per_b);
    float2 z = (float2)(p[2], -p[3]);
    for (int turn = 0; turn < (int)p[1]; turn++) z = z.x * phi + z.y * (float2)(-phi.y, phi.x);
    float torque = z.y * p[0] * p[1] / per_g;
    float3 first = a * (-torque * per_a * per_a), last = b * (torque * per_b * per_b);
    float3 along = (first * dot(f, g) + last * dot(h, g)) * -(per_g * per_g);
    return exert(forces, n.x, n.y, f, first) + exert(forces, n.y, n.z, g, along)
           + exert(forces, n.w, n.z, h, last);
}

// A term is its beads' places in the group, a byte each, and its form with its first parameter.
// Returns its virial.
float3 add_term(uint2 term, global const float *parameters, local const uint4 *x, float3 tick,
                local int *forces) {
    int4 n = as_int4((uint4)(term.x, term.x >> 8, term.x >> 16, term.x >> 24) & 255);
    int form = term.y & 255;
    global const float *p = parameters + (term.y >> 8);
    float3 a = arm(x[n.x], x[n.y], tick);
    if (form < COSINE_ANGLE)
        return exert(forces, n.x, n.y, a, a * two_body(form, dot(a, a) + TINY, p));
    float3 b = arm(x[n.z], x[n.y], tick);
    if (form == PERIODIC_DIHEDRAL)
        return periodic_dihedral(n, a, -b, arm(x[n.w], x[n.z], tick), p, forces);
    float3 normal = cross(a, b);
    float torque = bending(form, a, b, normal, p);
    return exert(forces, n.x, n.y, a, cross(normal, a) * (torque / (dot(a, a) + TINY)))
           + exert(forces, n.z, n.y, b, cross(b, normal) * (torque / (dot(b, b) + TINY)));
}
