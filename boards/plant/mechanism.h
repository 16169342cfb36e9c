// The rotor, its load and the coupling between them. docs/simulation.md has the equations.
#pragma once

#include <algorithm>
#include <cmath>

#include "layout.h"

// Coulomb friction: `sliding` while the shaft turns, and up to `holding` at rest.
struct Friction {
    double sliding = 0, holding = 0;
};

struct Mass {
    double mobility = 0;  // speed gained in a clock, per torque
    double angle = 0, speed = 0;
    double gain = 0;  // speed gained in each clock of the last long step

    // Its speed and its angle `clocks` from now, each at its present rate of change.
    double speed_in(double clocks) const { return speed + gain * clocks; }
    double angle_in(double clocks, double dt) const { return angle + speed * clocks * dt; }

    template <bool LONG> void turn(double clocks, double dt, double torque, Friction friction) {
        if (speed == 0 && std::abs(torque) <= friction.holding) {
            if constexpr (LONG) gain = 0;
            return;
        }
        const double net = torque - std::copysign(friction.sliding, speed ? speed : torque);
        const double rate = net * mobility;
        double next = speed + rate * clocks;
        if constexpr (LONG) gain = rate;
        if (friction.holding && next * speed < 0) {  // friction cannot reverse the shaft
            if constexpr (LONG) {  // so it stops, and starts the rest of the step from rest
                const double stopping = -speed / rate;
                angle += speed / 2 * stopping * dt, speed = 0;
                return turn<LONG>(clocks - stopping, dt, torque, friction);
            }
            next = 0;
        }
        angle += (speed + next) / 2 * (clocks * dt);
        speed = next;
    }
};

// A spring-applied brake. Its torque changes evenly, in the middle half of each delay.
struct Brake {
    bool released = false;
    double progress = 0;  // from 0, engaged, to 1

    double torque_after(double seconds, const Parameters& p) {
        progress += seconds / (released ? p.brake_release_s : -p.brake_engage_s);
        progress = std::clamp(progress, 0., 1.);
        return p.brake_nm * std::clamp(1.5 - 2 * progress, 0., 1.);
    }
};

class Mechanism {
public:
    Mass rotor, load;
    Brake brake;

    Mechanism(const Parameters& parameters, double dt) : p(parameters), dt(dt) {
        rotor.mobility = dt / (p.inertia_kg_m2 - p.load_inertia_kg_m2);
        load.mobility = p.load_inertia_kg_m2 ? dt / p.load_inertia_kg_m2 : 0;
        set_friction(p.friction_nm);
    }

    const Mass& shaft() const { return p.sensor_on_load ? load : rotor; }
    void set_friction(double nm) { friction = {nm, std::max(nm, p.breakaway_nm)}; }

    // Each torque is taken in the middle of the step, so that a spring adds no energy.
    template <bool LONG> void turn(double clocks, double motor_nm, double load_nm) {
        const double half = clocks / 2;
        if (p.viscous_nm_s_per_rad) motor_nm -= p.viscous_nm_s_per_rad * rotor.speed_in(half);
        if (p.cogging_nm)
            motor_nm -= p.cogging_nm * std::sin(p.cogs_per_turn * rotor.angle_in(half, dt));
        const Mass& last = p.load_inertia_kg_m2 ? load : rotor;
        if (p.spring_nm_per_rad) load_nm += p.spring_nm_per_rad * last.angle_in(half, dt);
        double carried = load_nm;
        if (p.load_inertia_kg_m2) {
            const double twisting = rotor.speed - load.speed;
            const double twist = rotor.angle - load.angle + twisting * (clocks * dt) / 2;
            carried = coupling(twist, LONG ? twisting + (rotor.gain - load.gain) * half : twisting);
            load.turn<LONG>(clocks, dt, carried - load_nm, {});
        }
        const double grip = p.brake_nm ? brake.torque_after(clocks * dt, p) : 0;
        rotor.turn<LONG>(clocks, dt, motor_nm - carried,
                         {friction.sliding + grip, friction.holding + grip});
    }

private:
    // Across backlash the two sides touch or they do not, and a contact can only push.
    double coupling(double twist, double twisting) const {
        const double play = p.backlash_rad / 2;
        const double strain = play ? twist - std::clamp(twist, -play, play) : twist;
        const double torque = p.stiffness_nm_per_rad * strain + p.damping_nm_s_per_rad * twisting;
        return play && torque * strain <= 0 ? 0 : torque;
    }

    const Parameters p;
    const double dt;
    Friction friction;
};
