// A motor, its power stage and its load, stepped once a clock.
// sim_models/plant is the same machine solved another way; a test holds the two together.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "layout.h"

struct Mass {
    double mobility;  // speed gained in a clock, per torque
    double angle = 0, speed = 0;

    void turn(double dt, double torque, double friction) {
        if (speed == 0 && std::abs(torque) <= friction) return;
        double next = speed + (torque - std::copysign(friction, speed ? speed : torque)) * mobility;
        if (friction && next * speed < 0) next = 0;  // friction cannot reverse the shaft
        angle += (speed + next) / 2 * dt;
        speed = next;
    }
};

class Plant {
public:
    enum Gate { HIGH = 1, LOW = 2, ALL_HIGH = 0b010101 };

    double current = 0, charge = 0;
    double load_torque = 0, friction;
    Mass rotor, load;
    bool shot_through = false;

    Plant(const Parameters& parameters, double clock_hz)
        : friction(parameters.friction_nm), p(parameters), dt(1 / clock_hz),
          constant(p.torque_constant_nm_per_a * p.polarity),
          rise(-std::expm1(-dt * p.resistance_ohm / p.inductance_h)), conductance(2 / p.resistance_ohm) {
        rotor.mobility = dt / (p.inertia_kg_m2 - p.load_inertia_kg_m2);
        load.mobility = p.load_inertia_kg_m2 ? dt / p.load_inertia_kg_m2 : 0;
    }

    const Mass& shaft() const { return p.sensor_on_load ? load : rotor; }

    void step(unsigned pins) {
        const unsigned gates = unsigned(p.gates[pins]);
        shot_through |= bool(gates & gates >> 1 & ALL_HIGH);
        if (p.amplifier_a) current = gates & HIGH ? p.amplifier_a : gates ? -p.amplifier_a : 0;
        else if (p.pole_pairs) commutate(), conduct<3>(gates);
        else conduct<2>(gates);
        charge += current * dt;

        double carried = load_torque;
        if (p.load_inertia_kg_m2) {
            const double twisting = rotor.speed - load.speed;
            const double twist = rotor.angle - load.angle + twisting * dt / 2;
            carried = p.stiffness_nm_per_rad * twist + p.damping_nm_s_per_rad * twisting;
            load.turn(dt, carried - load_torque, 0);
        }
        rotor.turn(dt, constant * current - carried, friction);
    }

private:
    static constexpr double NEGLIGIBLE = 1e-100;  // a current left to decay would turn denormal
    static constexpr double SHAPE_STEP = 1e-3;    // electrical radians between new sines

    void commutate() {
        const double electrical = p.pole_pairs * rotor.angle;
        if (std::abs(electrical - shaped_at) < SHAPE_STEP) return;
        shaped_at = electrical;
        for (int leg = 0; leg < 3; leg++)
            shape[leg] = M_PI / std::sqrt(27) * std::sin(electrical + M_PI * (1 - 2 * leg) / 3);
    }

    // A star of equal phases, one on each leg. With both its gates off, a leg is pulled by its
    // diodes against its current, or floats until the motor takes it past a rail.
    template <int LEGS> void conduct(unsigned gates) {
        static constexpr double SHARE[] = {0, 1, 1. / 2, 1. / 3};
        double emf[LEGS], push[LEGS], sum = 0;
        bool conducts[LEGS];
        int count = 0;
        const auto connect = [&](int leg, bool high) {
            sum += push[leg] = p.supply_v * high - emf[leg];
            conducts[leg] = true, count++;
        };
        for (int leg = 0; leg < LEGS; leg++) {
            const unsigned own = gates >> 2 * leg & (HIGH | LOW);
            emf[leg] = constant * rotor.speed * shape[leg];
            conducts[leg] = false;
            if (own || phases[leg]) connect(leg, own ? own == HIGH : phases[leg] < 0);
        }
        if (count < LEGS) {
            const auto [least, most] = std::minmax_element(emf, emf + LEGS);
            const double star = count ? sum * SHARE[count] : (p.supply_v - *least - *most) / 2;
            for (int leg = 0; leg < LEGS; leg++) {
                const double volts = star + emf[leg];
                if (!conducts[leg] && (volts < 0 || volts > p.supply_v)) connect(leg, volts > 0);
            }
        }

        const double star = sum * SHARE[count];
        double excess = 0;  // of a diode that has stopped conducting
        for (int leg = 0; leg < LEGS; leg++) {
            if (!conducts[leg]) continue;
            const double before = phases[leg];
            phases[leg] += ((push[leg] - star) * conductance - before) * rise;
            const bool stopped = !(gates >> 2 * leg & (HIGH | LOW)) && before * phases[leg] < 0;
            if (stopped || std::abs(phases[leg]) < NEGLIGIBLE)
                excess += phases[leg], phases[leg] = 0, conducts[leg] = false, count--;
        }
        current = 0;
        for (int leg = 0; leg < LEGS; leg++) {
            if (conducts[leg]) phases[leg] = count > 1 ? phases[leg] + excess * SHARE[count] : 0;
            current += shape[leg] * phases[leg];
        }
    }

    const Parameters p;
    const double dt, constant, rise, conductance;
    double phases[3] = {}, shape[3] = {0.5, -0.5}, shaped_at = INFINITY;
};
