// What an axis has for the machine round its motor: a home switch, a brake, a gantry's check.
#pragma once

#include "supervisor.h"

class HomeSwitch {
public:
    explicit HomeSwitch(Page& page) : page(page) {}

    // Call once `switches` has been sampled. Returns whether the axis is halted.
    bool tick(int32_t motion) {
        const int pressed = page[AXIS_SWITCHES], options = page[AXIS_OPTIONS];
        const int sought =
            bool(options & OPTION_SEEKS_LOW) | bool(options & OPTION_SEEKS_HIGH) << 1;
        travel = pressed ? 0 : travel + motion;
        page[AXIS_PAST_RELEASE] =
            (travel >> (MOTION_FRACTION - PAST_RELEASE_FRACTION)) % bit(PAST_RELEASE_BITS);
        return page[AXIS_HALTED] = sought && (page[AXIS_HALTED] || pressed & sought);
    }

private:
    Page& page;
    uint32_t travel = 0;
};

class HoldingBrake {
public:
    explicit HoldingBrake(Page& page) : page(page) {}

    bool released() const { return is_powered(page[AXIS_STATE]) && !engaging; }
    void follow_state() { engaging &= page[AXIS_STATE] == STATE_STOPPING; }

    // Returns whether a controlled stop may end.
    bool tick(bool at_rest) {
        if (engaging) return !ticks_left--;
        engaging = at_rest && page[AXIS_STATE] == STATE_STOPPING;
        ticks_left = page[AXIS_ENGAGE_CYCLES];
        return false;
    }

private:
    Page& page;
    bool engaging = false;
    int64_t ticks_left = 0;
};

class TwistMonitor {
public:
    bool twisted = false;

    explicit TwistMonitor(Page& page) : page(page) {}

    void measure(int64_t gained) {
        const int64_t bound = int64_t(page[AXIS_TWIST_LIMIT]) << TWIST_FRACTION;
        twisted = twist >= bound || twist < -bound;
        twist = page[AXIS_OPTIONS] & OPTION_SQUARING ? 0 : wrapped(twist + gained, TWIST_BITS);
    }

private:
    Page& page;
    int64_t twist = 0;
};
