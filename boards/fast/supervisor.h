// The axis state machine, and the enable pin that can command it.
#pragma once

#include "feedback.h"

constexpr bool is_powered(int state) { return state == STATE_RUNNING || state == STATE_STOPPING; }

class EnablePin {
public:
    Filter filter;
    bool holds = false;  // the option

    // While it is, the watchdog does not apply.
    bool in_charge(int state, bool faulted) const { return took_over || clears(state, faulted); }
    // It needs the next clock too.
    bool busy() const { return enabling || stopping || (pending && !may_wait); }

    // One clock. Returns the command to obey in it.
    int command(Clock now, int host, int state, bool faulted) {
        filter.catch_up(now + 1, [](Clock, unsigned) {});
        const bool level = filter.level, clearing = clears(state, faulted);
        int command = host;
        if (host == COMMAND_DISABLE) command = host;
        else if (stopping) command = COMMAND_STOP;
        else if (enabling) command = COMMAND_ENABLE;
        else if (clearing) command = COMMAND_CLEAR, took_over = true;
        else if (host == COMMAND_ENABLE && state == STATE_OFF) took_over = false;

        may_wait = state == STATE_STOPPING && !faulted;
        pending = level && (!was || (pending && may_wait));
        enabling = clearing && level, stopping = was && !level && !holds, was = level;
        return command;
    }

private:
    bool was = false, pending = false, may_wait = false;
    bool enabling = false, stopping = false, took_over = false;

    bool clears(int state, bool faulted) const {
        return pending && !is_powered(state) && !(holds && faulted);
    }
};

class Supervisor {
public:
    EnablePin pin;

    explicit Supervisor(Page& page)
        : page(page), state(page[AXIS_STATE]), fault(page[AXIS_FAULT]) {}

    // The next clock that needs a `step`.
    Clock next() const { return std::min({wake_at, verdict_at, pin.filter.next()}); }
    void wake(Clock clock) { wake_at = std::min(wake_at, clock); }

    void set_immediate(Clock now, int code, bool present) {
        immediate = (immediate & ~bit(code)) | present << code;
        wake(now);
    }

    // What a tick finds takes effect in the clock after it.
    void tick(Clock now, uint32_t causes, bool at_rest) {
        if (pin.in_charge(state, fault)) causes &= ~bit(FAULT_WATCHDOG);
        found = causes & ~bit(FAULT_NONE);
        stopped = state == STATE_STOPPING && (at_rest || !ticks_left);
        ticks_left--;
        if (found || stopped) verdict_at = now + 1;
    }

    // One clock. Returns whether the state or the fault has changed.
    bool step(Clock now) {
        const int was = state, had = fault;
        const int command = pin.command(now, std::exchange(page[AXIS_COMMAND], 0), state, fault);
        const bool judged = now == verdict_at;
        if (judged) verdict_at = NEVER;
        obey(command, immediate | found * judged, stopped && judged);
        const bool changed = state != was || fault != had;
        wake_at = changed || pin.busy() ? now + 1 : NEVER;
        return changed;
    }

private:
    Page& page;
    int32_t &state, &fault;
    Clock wake_at = NEVER, verdict_at = NEVER;
    uint32_t immediate = 0, found = 0;
    bool stopped = false;
    int64_t ticks_left = 0;

    // The registers of reactions keep only the bits of the faults that may have them.
    void obey(int command, uint32_t faults, bool has_stopped) {
        const bool enabling = state == STATE_OFF && command == COMMAND_ENABLE && !fault;
        if (state == STATE_OFF && !enabling) faults = 0;
        const bool clearing = command == COMMAND_CLEAR && !is_powered(state) && !faults;
        const uint32_t abrupt = faults & ~page[AXIS_STOP_ON];

        if (state == STATE_OFF) state = enabling && !faults ? STATE_RUNNING : STATE_OFF;
        else if (abrupt & ~page[AXIS_BRAKE_ON] || command == COMMAND_DISABLE || clearing)
            state = STATE_OFF;
        else if (abrupt) state = STATE_BRAKING;
        else if (has_stopped) state = STATE_OFF;
        else if (state == STATE_RUNNING && (faults || command == COMMAND_STOP))
            state = STATE_STOPPING, ticks_left = page[AXIS_STOP_CYCLES];

        if (faults && !fault) fault = __builtin_ctz(faults);
        else if (clearing) fault = FAULT_NONE;
    }
};
