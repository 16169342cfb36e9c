// The fast board as a shared library, with the functions of the virtual board's.
#include <map>

#include "link.h"

struct Board {
    Core core;
    Line requests, replies;
    Responder responder{core, replies};
    std::multimap<Clock, Event> scheduled;  // by the clock in which the logic sees them
    std::vector<uint8_t> received;
    Clock clock = 0;

    Board(const Setup& setup, const Wiring* wirings, const Register* rules, const Parameters* p)
        : core(setup, wirings, rules, p), requests(setup.clocks_per_bit),
          replies(setup.clocks_per_bit) {}

    void run(Clock until, bool until_frame_end) {
        for (;;) {
            const Clock pin_at = scheduled.empty() ? NEVER : scheduled.begin()->first;
            const Clock request_at = std::max(requests.next(), core.idle_at);
            clock = std::min({until, pin_at, core.next_tick, request_at, replies.next()});
            for (Axis& axis : core.axes) axis.run(clock);
            if (clock == replies.next()) {
                received.push_back(replies.take());
                if (until_frame_end && received.back() == SLIP_END) return;
            } else if (clock == until) return;
            else if (clock == pin_at)
                core.apply(clock, scheduled.extract(scheduled.begin()).mapped());
            else if (clock == core.next_tick) core.tick(clock);
            else responder.receive(clock, requests.take());
        }
    }
};

// Copies out and forgets `items` if there is a `buffer`. Returns their size in bytes.
template <typename T> static size_t drain(std::vector<T>& items, T* buffer) {
    const size_t bytes = sizeof(T) * items.size();
    if (buffer) std::copy(items.begin(), items.end(), buffer), items.clear();
    return bytes;
}

extern "C" {

Board* board_open(const Setup* setup, const Wiring* w, const Register* r, const Parameters* p) {
    return new Board(*setup, w, r, p);
}
void board_close(Board* board) { delete board; }

uint64_t board_run(Board* board, uint64_t clocks, bool until_frame_end) {
    board->run(board->clock + clocks, until_frame_end);
    return board->clock;
}

void board_send(Board* board, const uint8_t* data, size_t size) {
    while (size--) board->requests.send(board->clock, *data++);
}

void board_set_load(Board* board, int index, double load, double friction) {
    Axis& axis = board->core.axes.at(index);
    axis.move(board->clock), axis.plant.set_load(load, friction);
}

void board_schedule(Board* board, const Event* changes, size_t count) {
    for (; count--; changes++) board->scheduled.emplace(changes->clock + SYNCHRONISER, *changes);
}

bool board_shot_through(Board* board) {
    for (const Axis& axis : board->core.axes)
        if (axis.plant.shot_through) return true;
    return false;
}

unsigned board_pins(Board* board, int axis) { return board->core.axes.at(axis).sensors.pins; }
size_t board_take_received(Board* board, uint8_t* into) { return drain(board->received, into); }
size_t board_take_samples(Board* board, Sample* into) { return drain(board->core.samples, into); }
size_t board_take_events(Board* board, Event* into) { return drain(board->core.log.events, into); }
}
