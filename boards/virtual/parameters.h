// The fields of spec.rig.Plant, in its order.
#pragma once

constexpr int TRAINS = FIRST_HALL_BIT + 3;

struct Parameters {
    double resistance, inductance, torque_constant, inertia, friction, supply, polarity;
    double pole_pairs, amplifier;
    double load_inertia, stiffness, damping, sensor_on_load;
    double reference_hz, reference_wobble, eccentricity, jitter_ns;
    double low_switch, high_switch, released_switches;
    double codes_per_ampere, zero_code;
    struct PulseTrain { double reference, shaft, offset, duty; } trains[TRAINS];
    double gates[1 << STAGE_PINS];
};
