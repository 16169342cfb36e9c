// What a plant shows at the controller's pins, stepped once a clock.
#pragma once

#include <random>
#include <vector>

#include "plant.h"

// The position sensor, the Halls and the limit switches.
class Sensors {
public:
    unsigned pins = 0;  // as in a SENSOR event
    unsigned limits = 0;

    Sensors(const Parameters& parameters, double clock_hz, const Plant& plant)
        : p(parameters), dt(1 / clock_hz), jitter(std::lround(p.jitter_ns * clock_hz / 1e9)) {
        for (int pin = 0; pin < TRAINS; pin++)
            if (p.trains[pin].reference || p.trains[pin].shaft) used.push_back(pin);
        pins = ideal = look(plant);
    }

    void step(const Plant& plant, unsigned excitation) {
        advance_reference(excitation);
        const unsigned changed = look(plant) ^ ideal;
        ideal ^= changed;
        if (!changed && pins == ideal) return;
        for (int pin : used) {
            if (changed >> pin & 1) due[pin] = clock + random() % (jitter + 1);
            if (clock >= due[pin]) pins ^= (pins ^ ideal) & 1 << pin;
        }
    }

private:
    static constexpr uint64_t WOBBLE_STEP = 64;

    unsigned look(const Plant& plant) {
        double angle = plant.shaft().angle;
        limits = ((angle < p.low_switch_rad) | (angle > p.high_switch_rad) << 1) ^ int(p.released_switches);
        if (p.eccentricity_rad) angle += p.eccentricity_rad * std::sin(angle);
        unsigned levels = 0;
        for (int pin : used) {
            const auto& train = p.trains[pin];
            const double turned = pin < FIRST_HALL_BIT ? angle : plant.rotor.angle;
            const double phase = train.reference * reference + train.shaft * turned + train.offset;
            const double fraction = phase - int64_t(phase);
            levels |= (fraction + (fraction < 0) < train.duty) << pin;
        }
        return levels;
    }

    void advance_reference(unsigned excitation) {
        // The wobble is slow, so its cosine is taken once in many clocks.
        if (clock++ % WOBBLE_STEP == 0 && p.reference_hz) {
            const double time = (clock + WOBBLE_STEP / 2) * dt;
            const double wobble = p.reference_wobble * std::cos(2 * M_PI * WOBBLE_HZ * time);
            reference_step = p.reference_hz * dt * (1 + wobble);
        }
        // A resolver's two phases are filtered to sines, which keep the frequency of the first.
        if (excitation & ~last_excitation & 1) {
            if (excited_at) reference_step = (excitation & 2 ? 1. : -1.) / (clock - excited_at);
            excited_at = clock;
        }
        last_excitation = excitation;
        reference += reference_step;
    }

    const Parameters p;
    const double dt;
    const uint64_t jitter;
    std::vector<int> used;
    std::minstd_rand random;
    uint64_t clock = 0, excited_at = 0, due[TRAINS] = {};
    unsigned ideal = 0, last_excitation = 0;
    double reference = 0, reference_step = 0;
};

// The current sensor's ADC. It samples as its select pin falls, and shows four zeros and then the
// reading, a bit for each falling edge of its clock. Deselected, it leaves the pin to its pull-up.
class Adc {
public:
    enum Pin { SELECT = 1, CLOCK = 2 };

    unsigned reading = 0;

    explicit Adc(const Parameters& p) : zero(p.zero_code), per_ampere(p.codes_per_a) {}

    bool data() const { return last & SELECT || shift >> 15 & 1; }

    // Returns whether it has just sampled.
    bool step(unsigned pins, double current) {
        const unsigned fell = last & ~pins;
        last = pins;
        if (fell & CLOCK) shift <<= 1;
        if (!(fell & SELECT)) return false;
        shift = reading = std::clamp(std::round(zero + per_ampere * current), 0., ADC_HIGHEST + 0.);
        return true;
    }

private:
    const double zero, per_ampere;
    unsigned last = SELECT | CLOCK, shift = 0;
};
