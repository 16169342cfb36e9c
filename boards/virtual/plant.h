// A brushed motor, its H-bridge and its encoder, stepped once a clock.
// sim_models/plant is the same machine solved another way; a test holds the two together.
#pragma once

#include <cmath>
#include <cstdint>

// The fields of spec.rig.Plant, in its order.
struct Parameters {
    double resistance, inductance, torque_constant, inertia, friction, supply, polarity;
    double reference_hz, reference_wobble;
    struct { double reference, shaft, offset; } trains[3];
};

class Plant {
public:
    enum Gate { A_HIGH = 1, A_LOW = 2, B_HIGH = 4, B_LOW = 8 };

    double angle = 0, speed = 0, current = 0, charge = 0;
    double load = 0, friction;

    Plant(const Parameters& parameters, double clock_hz)
        : friction(parameters.friction), p(parameters), dt(1 / clock_hz),
          constant(p.torque_constant * p.polarity),
          rise(-std::expm1(-dt * p.resistance / p.inductance)),
          conductance(1 / p.resistance), mobility(dt / p.inertia) {}

    static bool shoots_through(unsigned gates) { return gates & gates >> 1 & (A_HIGH | B_HIGH); }

    unsigned pins() const {
        unsigned levels = 0;
        for (int pin = 0; pin < 3; pin++) {
            const auto& train = p.trains[pin];
            const double halves =
                2 * (train.reference * reference + train.shaft * angle + train.offset);
            const int64_t truncated = int64_t(halves);
            levels |= (~(truncated - (halves < truncated)) & 1) << pin;
        }
        return levels;
    }

    void step(unsigned gates) {
        conduct(gates);
        turn(constant * current - load);
        // The wobble is slow, so its cosine is taken once in many clocks.
        if (clock++ % WOBBLE_STEP == 0) {
            const double time = (clock + WOBBLE_STEP / 2) * dt;
            const double wobble = p.reference_wobble * std::cos(2 * M_PI * WOBBLE_HZ * time);
            reference_step = p.reference_hz * dt * (1 + wobble);
        }
        reference += reference_step;
    }

private:
    static constexpr uint64_t WOBBLE_STEP = 64;

    void conduct(unsigned gates) {
        // A leg with both gates off is pulled by its diodes against the current.
        const double back_emf = constant * speed;
        const double forward = p.supply * (!!(gates & A_HIGH) - !(gates & B_LOW)) - back_emf;
        const double backward = p.supply * (!(gates & A_LOW) - !!(gates & B_HIGH)) - back_emf;
        if (current == 0 && forward <= 0 && backward >= 0) return;
        const double volts = current > 0 || (current == 0 && forward > 0) ? forward : backward;
        double next = current + (volts * conductance - current) * rise;
        if ((forward != backward && next * current < 0) || std::abs(next) < NEGLIGIBLE) next = 0;
        charge += (current + next) / 2 * dt;
        current = next;
    }

    void turn(double torque) {
        if (speed == 0 && std::abs(torque) <= friction) return;
        double next = speed + (torque - std::copysign(friction, speed ? speed : torque)) * mobility;
        if (friction && next * speed < 0) next = 0;  // friction cannot reverse the shaft
        angle += (speed + next) / 2 * dt;
        speed = next;
    }

    static constexpr double NEGLIGIBLE = 1e-100;  // a current left to decay would turn denormal

    const Parameters p;
    const double dt, constant, rise, conductance, mobility;
    uint64_t clock = 0;
    double reference = 0, reference_step = 0;
};
