// The glitch filter and the decoders behind it. They queue the changes of their pins, and work
// through them when a reading is wanted.
#pragma once

#include "common.h"
#include "ports.h"

// Up to four lines. Each passes a level on once it has been held for more than `length` clocks.
class Filter {
public:
    unsigned raw, level;

    explicit Filter(unsigned pins = 0) : raw(pins), level(pins) {}

    // Call when it has caught up with `now`.
    void set_length(Clock now, int clocks) {
        for (Clock& clock : passes)
            if (clock > now) clock = std::max(clock + clocks - length, now + 1);
        length = clocks;
    }

    void arrive(Clock clock, unsigned pins) { arrivals.push_back({clock, pins}); }

    // The next clock in which `raw` or `level` may change.
    Clock next() const {
        Clock clock = taken < arrivals.size() ? arrivals[taken].clock : NEVER;
        for (unsigned held = raw ^ level; held; held &= held - 1)
            clock = std::min(clock, passes[__builtin_ctz(held)]);
        return clock;
    }

    // Calls `changed(clock, former level)` for each of those before `until`.
    template <typename Changed> void catch_up(Clock until, Changed changed) {
        for (Clock now; (now = next()) < until;) {
            const unsigned was = level, was_raw = raw;
            for (unsigned held = raw ^ level; held; held &= held - 1)
                if (passes[__builtin_ctz(held)] == now) level ^= held & -held;
            while (taken < arrivals.size() && arrivals[taken].clock == now)
                raw = arrivals[taken++].pins;
            for (unsigned moved = raw ^ was_raw; moved; moved &= moved - 1)
                passes[__builtin_ctz(moved)] = now + length + 1;
            changed(now, was);
        }
        arrivals.erase(arrivals.begin(), arrivals.begin() + taken), taken = 0;
    }

private:
    struct Arrival {
        Clock clock;
        unsigned pins;
    };
    int length = 0;
    std::vector<Arrival> arrivals;
    size_t taken = 0;
    Clock passes[4] = {};
};

// A position sensor.
class Feedback {
public:
    Filter filter;

    Feedback(Page& page, unsigned pins) : filter(pins), page(page) {}
    virtual ~Feedback() = default;

    // Decodes what passes the filter before this clock.
    virtual void catch_up(Clock until) = 0;

    // Sets the program's inputs at a tick, and returns the faults found since the last.
    virtual uint32_t tick(Clock now, Inputs& inputs) = 0;

protected:
    Page& page;

    static int32_t fine(int32_t motion) { return motion * bit(FINE_FRACTION - MOTION_FRACTION); }
};

// A sensor whose edges are counted, in the clock after they pass the filter.
class Counted : public Feedback {
protected:
    using Feedback::Feedback;
    uint32_t faults = 0;

    void count(Clock passed, int step, unsigned boundary) {
        if (!step) return;
        counts += step, latest = {step, boundary, passed + 1};
        if (counts != wrapped(counts, WHOLE_BITS)) faults |= bit(FAULT_ENCODER_TOO_FAST);
    }

    uint32_t measure(Clock now, Inputs& inputs) {
        constexpr int ONE = 1 << UNIT_FRACTION, COUNT = 1 << MOTION_FRACTION;
        inputs.sensed = fine(wrapped(std::exchange(counts, 0), WHOLE_BITS) * COUNT);
        const auto [step, boundary, clock] = std::exchange(latest, {});
        const bool timed = !(page[AXIS_HARDWARE] & HARDWARE_WHOLE_COUNTS);
        inputs.no_edge = timed && !step ? ONE : 0;
        if (timed && step) {
            inputs.edge = -step * (1 << DISTANCE_FRACTION) / 2;
            inputs.edge_age = now - clock;
            inputs.edge_line = boundary & 1 ? -ONE : ONE;
            inputs.edge_level = boundary & 2 ? -ONE : ONE;
        }
        return std::exchange(faults, 0);
    }

private:
    static constexpr int WHOLE_BITS = MOTION_BITS - MOTION_FRACTION;
    struct Edge {
        int step;
        unsigned boundary;  // which of a line's four edges
        Clock clock;
    } latest = {};
    int counts = 0;
};

// The pins are A, B, one unused, and the index.
class Quadrature : public Counted {
public:
    Quadrature(Page& page, unsigned pins) : Counted(page, pins), raw_place(place_of(pins)) {}

    void catch_up(Clock until) override {
        filter.catch_up(until, [this](Clock clock, unsigned was) { decode(clock, was); });
    }

    uint32_t tick(Clock now, Inputs& inputs) override {
        catch_up(now - 1);
        if (page[AXIS_HARDWARE] & HARDWARE_INDEX) inputs.since_index = past_index;
        return measure(now, inputs);
    }

private:
    static constexpr int STEPS[] = {0, 1, 0, -1};  // by the quarters of a line turned
    unsigned raw_place;
    int lead = 0;  // of the unfiltered lines over the filtered ones
    int past_index = 0;

    static unsigned place_of(unsigned pins) { return (pins & 3) ^ (pins >> 1 & 1); }

    void decode(Clock clock, unsigned was) {
        const unsigned level = filter.level, place = place_of(level);
        const unsigned turn = (place - place_of(was)) % 4;
        const unsigned raw_was = std::exchange(raw_place, place_of(filter.raw));
        lead += STEPS[(raw_place - raw_was) % 4] - STEPS[turn];
        const bool too_fast = std::abs(lead) >= COUNTS_PER_LINE;
        if (too_fast || place == raw_place) lead = 0;
        if (too_fast) faults |= bit(FAULT_ENCODER_TOO_FAST);
        if (turn == 2) {
            faults |= bit(FAULT_ENCODER_ILLEGAL);
            page[AXIS_ILLEGAL] = std::min(page[AXIS_ILLEGAL] + 1, UINT8_MAX);
        }
        count(clock, STEPS[turn], (level ^ was) & 1 ? 1 | (level & 2) : (level & 1) << 1);
        past_index = wrapped(past_index + STEPS[turn], PAST_INDEX_BITS);
        if (level & ~was & bit(INDEX_BIT))
            past_index = 0, page[AXIS_INDEXES] = uint8_t(page[AXIS_INDEXES] + 1);
    }
};

class Halls : public Counted {
public:
    Halls(Page& page, unsigned pins) : Counted(page, pins), last_valid(HALL_PLACES[pins]) {}

    // The place of the filtered levels among the six states, or -1.
    int place() const { return HALL_PLACES[filter.level]; }

    void catch_up(Clock until) override {
        filter.catch_up(until, [this](Clock clock, unsigned was) { decode(clock, was); });
    }

    uint32_t tick(Clock now, Inputs& inputs) override {
        catch_up(now - 1);
        return measure(now, inputs) | (place() < 0) * bit(FAULT_HALL);
    }

private:
    int last_valid;

    void decode(Clock clock, unsigned was) {
        const int turn = place() < 0 || last_valid < 0 ? 0 : (place() - last_valid + 6) % 6;
        const int step = (turn == 1) - (turn == 5);
        if (place() >= 0) last_valid = place();
        if ((turn && !step) || (HALL_PLACES[was] >= 0 && place() < 0)) faults |= bit(FAULT_HALL);
        count(clock, step, 0);
    }
};

// A sensor of pulse trains, each with a phase meter.
class Trains : public Feedback {
protected:
    using Feedback::Feedback;
    struct Reading {
        int64_t phase;
        bool late, silent;
    };
    int64_t last_phase = 0;

    void catch_up(Clock until) override {
        filter.catch_up(until, [this](Clock clock, unsigned was) {
            for (unsigned rose = filter.level & ~was & 0b111; rose; rose &= rose - 1) {
                Meter& meter = meters[__builtin_ctz(rose)];
                meter = {meter.edges + 1, clock, meter.since(clock)};
            }
        });
    }

    std::array<Reading, 3> read(Clock now) {
        catch_up(now);
        return {meters[0].read(now), meters[1].read(now), meters[2].read(now)};
    }

    static int speed(int32_t motion) {
        return (motion < 0 ? ~motion : motion) >> (MOTION_FRACTION - HANDOVER_FRACTION);
    }

private:
    static constexpr uint32_t LINE = bit(LINE_FRACTION_BITS), LONGEST = bit(TIMER_BITS) - 1;
    struct Meter {
        int64_t edges = 0;
        Clock last_edge = -Clock(LONGEST);
        uint32_t period = LONGEST;

        uint32_t since(Clock now) const { return std::min<Clock>(now - last_edge, LONGEST); }
        Reading read(Clock now) const {
            const uint32_t age = since(now), fraction = std::min(age * LINE / period, LINE - 1);
            return {edges * LINE + fraction, age >= period, age == LONGEST};
        }
    } meters[3];
};

class TimeVernier : public Trains {
public:
    TimeVernier(Page& page, unsigned pins) : Trains(page, pins) {}

    uint32_t tick(Clock now, Inputs& inputs) override {
        const auto readings = read(now);
        const Reading &reference = readings[0], &vernier = readings[1], &absolute = readings[2];
        int32_t& on_absolute = page[AXIS_ON_ABSOLUTE];
        const auto phase = [&] {
            if (on_absolute) return reverse ? -absolute.phase : absolute.phase;
            return vernier.phase - reference.phase;
        };
        const int32_t motion = wrapped(phase() - last_phase, MOTION_BITS);
        inputs.sensed = fine(motion), travel += motion, reverse = motion < 0;

        const bool fast =
            speed(motion) > page[on_absolute ? AXIS_HANDBACK_SPEED : AXIS_HANDOVER_SPEED];
        on_absolute = fast && !absolute.silent;
        // On the vernier, the next motion makes up any difference between travel and phase.
        last_phase = phase() - (on_absolute ? 0 : wrapped(phase() - travel, LINE_FRACTION_BITS));

        const bool unconfirmed = fast && absolute.silent;
        const bool no_reference = reference.silent || (unconfirmed && reference.late);
        const bool no_vernier = (vernier.silent && !on_absolute) || (unconfirmed && vernier.late);
        return no_reference << FAULT_REFERENCE_LOST | no_vernier << FAULT_VERNIER_LOST |
               unconfirmed << FAULT_ABSOLUTE_LOST;
    }

private:
    bool reverse = false;
    int64_t travel = 0;
};

// A time vernier with no absolute train: a resolver or an interferometer.
class ReferencePair : public Trains {
public:
    ReferencePair(Page& page, unsigned pins, int counts_per_line)
        : Trains(page, pins), scale(counts_per_line / COUNTS_PER_LINE) {}

    uint32_t tick(Clock now, Inputs& inputs) override {
        const auto [reference, vernier, unused] = read(now);
        const int64_t phase = (vernier.phase - reference.phase) * scale;
        const int32_t motion = wrapped(phase - std::exchange(last_phase, phase), MOTION_BITS);
        inputs.sensed = fine(motion);
        const bool fast = speed(motion) > page[AXIS_HANDOVER_SPEED];
        return (reference.silent || (fast && reference.late)) << FAULT_REFERENCE_LOST |
               (vernier.silent || (fast && vernier.late)) << FAULT_VERNIER_LOST |
               (fast && !reference.late && !vernier.late) << FAULT_ENCODER_TOO_FAST;
    }

private:
    const int scale;
};

// The pins are step and direction.
class StepCounter {
public:
    Filter filter;
    bool both_edges = false;

    void catch_up(Clock until) {
        filter.catch_up(until, [this](Clock, unsigned was) {
            if ((filter.level ^ was) & (filter.level | both_edges) & 1)
                steps += filter.level & 2 ? 1 : -1;
        });
    }

    // Net steps since the last tick.
    int tick(Clock now) {
        catch_up(now - 1);
        return std::exchange(steps, 0);
    }

private:
    int steps = 0;
};
