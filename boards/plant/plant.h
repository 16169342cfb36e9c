// A motor, its power stage and its load.
// sim_models/plant is the same machine in Python; a test holds the two together.
#pragma once

#include <optional>

#include "mechanism.h"
#include "winding.h"

class Plant {
public:
    double current = 0, charge = 0;  // as `Winding::current`, and its integral
    double bus_demand = 0.5;  // the level of that pin, or its density
    bool shot_through = false;
    Mechanism mechanism;

    Plant(const Parameters& parameters, double clock_hz)
        : mechanism(parameters, 1 / clock_hz), p(parameters), dt(1 / clock_hz),
          constant(p.torque_constant_nm_per_a * p.polarity), winding(p, dt) {}

    // The load adds to the rig's steady one. The friction replaces the rig's.
    void set_load(double load_nm, double friction_nm) {
        added_nm = load_nm;
        mechanism.set_friction(friction_nm);
    }

    // One clock, with the axis's output at `pins`.
    void step(unsigned pins) {
        const unsigned gates = switch_to(pins);
        const Mass& rotor = mechanism.rotor;
        if (p.amplifier_a) {
            current = amplified(gates, {});
        } else {
            const double back_emf = constant * rotor.speed;
            if (p.supply_lag_s) winding.regulate(bus_demand, 1);
            if (p.pole_pairs) winding.commutate(rotor.angle), winding.step<3>(gates, back_emf);
            else winding.step<2>(gates, back_emf);
            current = winding.current;
        }
        turn<false>(1, current);
    }

    // One or more clocks in a single step of second order, which should last at most about 5 µs.
    // A torque amplifier takes `demand`, from -1 to 1, in place of its demand pin.
    void advance(unsigned pins, unsigned clocks, std::optional<double> demand = {}) {
        const unsigned gates = switch_to(pins);
        if (p.amplifier_a) return turn<true>(clocks, current = amplified(gates, demand));
        const Mass& rotor = mechanism.rotor;
        const double back_emf = constant * rotor.speed_in(clocks / 2.);
        if (p.supply_lag_s) winding.regulate(bus_demand, clocks);
        if (p.pole_pairs) winding.commutate(rotor.angle_in(clocks / 2., dt));
        turn<true>(clocks, p.pole_pairs ? winding.advance<3>(gates, back_emf, clocks)
                                        : winding.advance<2>(gates, back_emf, clocks));
        current = winding.current;
    }

private:
    static constexpr unsigned ALL_HIGH = HIGH | HIGH << 2 | HIGH << 4;

    unsigned switch_to(unsigned pins) {
        const unsigned gates = p.gates[pins];
        shot_through |= bool(gates & gates >> 1 & ALL_HIGH);
        if (gates) steady_nm = p.load_nm;
        return gates;
    }

    double amplified(unsigned gates, std::optional<double> demand) const {
        return gates ? p.amplifier_a * demand.value_or(gates & HIGH ? 1 : -1) : 0;
    }

    template <bool LONG> void turn(double clocks, double mean_current) {
        charge += mean_current * (clocks * dt);
        mechanism.turn<LONG>(clocks, constant * mean_current, added_nm + steady_nm);
    }

    const Parameters p;
    const double dt, constant;
    Winding winding;
    double added_nm = 0, steady_nm = 0;  // the steady load waits for the first gate to turn on
};
