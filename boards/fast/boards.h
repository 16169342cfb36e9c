// What joins a board to others: the lock of its tick, and the fault ring.
#pragma once

#include "common.h"

class TickLock {
public:
    bool locked() const { return lock_left; }

    // `tick_in` has come through its synchroniser.
    void see(Clock now, bool level) {
        if (std::exchange(wave, level) && !level) first_fall = std::min(first_fall, last_fall = now);
    }

    // Returns the clocks until the next tick.
    int tick(Clock now, int period) {
        const bool fell = first_fall < now, crossed = std::exchange(was_late, wave) != wave;
        first_fall = last_fall == now ? now : NEVER;
        lock_left = fell && crossed ? LOCK_CYCLES : lock_left - locked();
        return !fell ? period : wave ? period - 1 : std::min<int>(period + 1, bit(PERIOD_BITS) - 1);
    }

private:
    bool wave = false, was_late = false;
    Clock first_fall = NEVER, last_fall = NEVER;  // that no tick has used
    int lock_left = 0;
};

// Its registers are in the board's page.
class FaultRing {
public:
    bool arriving = false;  // `fault_in`, behind its synchroniser

    FaultRing(Page& board, bool leads) : board(board), leads(leads) {
        board[BOARD_TICK_LOCKED] = leads;
    }

    // Call before the tick changes the lock.
    void tick() {
        const bool open = arriving || !board[BOARD_TICK_LOCKED];
        has_opened = !std::exchange(board[BOARD_RING_OPEN], open) && open;
    }

    // Call at a reload.
    void hold(bool has_fault) {
        held = has_fault || board[BOARD_RING_TEST] ||
               (leads ? has_opened : !board[BOARD_TICK_LOCKED]);
    }

    // `fault_out` in the next clock.
    bool level() const { return held || (arriving && !leads); }

private:
    Page& board;
    const bool leads;
    bool held = true, has_opened = false;
};
