// The Langevin piston of kernels/piston.py, for a rectangular box.

float3 sides_of(Piston piston, constant Call *call) {
    return call->sides.xyz * exp(piston.strain.xyz);
}

Piston kicked(Piston piston, constant Call *call, float3 impulse, float time) {
    float3 sides = sides_of(piston, call);
    float area = sides.x * sides.y, common = call->ideal - call->pressure * area * sides.z;
    float3 all = impulse + time * (common + (float3)(1, 1, 0) * (call->tension * area));
    piston.rates +=
        call->per_mass[0] * all.x + call->per_mass[1] * all.y + call->per_mass[2] * all.z;
    piston.cycle.xyz += impulse;
    return piston;
}

// Over half an interval of this `time`.
Piston drifted(Piston piston, float4 bath, float time) {
    float3 before = piston.rates.xyz;
    piston.rates.xyz = before * bath.w + bath.xyz;
    piston.strain.xyz += (before + piston.rates.xyz) * (time / 4);
    return piston;
}

// At the start of this interval, where the pairs are evaluated.
Piston piston_now(constant Call *call, global const Slot *slot) {
    global const Interval *now = &slot->interval;
    Piston piston = kicked(slot->piston, call, sum_of(slot->bonded), now->before);
    if (now->flags & COUNTS_CYCLE) {
        float3 sides = sides_of(piston, call), virial = piston.cycle.xyz / (sides.x * sides.y);
        piston.stress += (float4)(virial / sides.z, virial.z - (virial.x + virial.y) / 2);
    }
    if (now->flags & ENDS_CYCLE) piston.cycle = 0;
    return drifted(piston, now->closing, now->before);
}
