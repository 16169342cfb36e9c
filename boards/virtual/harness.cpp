// The clock, the host's end of the UART and the plants around the Verilated testbed, as a shared
// library. The build defines the constants that come from `spec`.
#include <algorithm>
#include <deque>
#include <vector>

#include "Vtop.h"
#include "plant.h"

namespace {

// These two are spec.probe's Event and SAMPLE.
struct Event { int64_t clock, kind, where, value; };
struct Sample {
    uint64_t clock;
    double angle, speed, current;
    uint32_t axis, state, fault, words[SAMPLE_WORDS];
};

unsigned lane(uint64_t port, size_t axis) { return port >> LANE * axis & ((1 << LANE) - 1); }

class Uart {
public:
    std::deque<uint8_t> to_send;
    std::vector<uint8_t> received;

    explicit Uart(int clocks_per_bit) : bit(clocks_per_bit) {}

    bool transmit() {
        if (to_send.empty()) return true;
        const bool level = (0x200 | to_send.front() << 1) >> sent / bit & 1;
        if (++sent == 10 * bit) sent = 0, to_send.pop_front();
        return level;
    }

    // Returns whether a byte has just been received.
    bool receive(bool level) {
        if (heard == 0 && level) return false;
        if (++heard % bit == bit / 2) shift = shift >> 1 | level << 9;
        if (heard < 9 * bit + bit / 2) return false;
        received.push_back(shift >> 1);
        heard = 0;
        return true;
    }

private:
    const int bit;
    int sent = 0, heard = 0;
    unsigned shift = 0;
};

}  // namespace

struct Board {
    VerilatedContext context;
    Vtop top{&context};
    Uart uart;
    std::vector<Plant> plants;
    std::vector<Sample> samples;
    std::vector<Event> events;
    uint64_t clock = 0;
    bool shot_through = false;

    Board(double clock_hz, int clocks_per_bit, int axes, const Parameters* parameters, bool logging)
        : uart(clocks_per_bit), clock_hz(clock_hz), logging(logging), ram(axes * AXIS_WORDS) {
        for (int axis = 0; axis < axes; axis++) plants.emplace_back(parameters[axis], clock_hz);
        top.sensor = sensor = sense();
        top.rx = top.rst = 1;
        for (int count = 0; count < 16; count++) edge();
        top.rst = 0;
        edge();  // the core's reset is a clock behind
    }

    // Returns whether the byte that ends a frame has just been received.
    bool step() {
        top.sensor = sense();
        top.rx = uart.transmit();
        watch();
        for (size_t axis = 0; axis < plants.size(); axis++) {
            const unsigned gates = lane(top.gates, axis);
            shot_through |= Plant::shoots_through(gates);
            plants[axis].step(gates);
        }
        const bool ended = uart.receive(top.tx) && uart.received.back() == FRAME_END;
        edge();
        clock++;
        return ended;
    }

private:
    const double clock_hz;
    const bool logging;
    std::vector<uint32_t> ram;  // a copy of the engine's, kept from its write port
    std::vector<Sample> open;   // of the present cycle; `current` holds the charge at its tick
    uint64_t sensor = 0, gates = 0, state = 0, fault = 0;
    bool computing = false;

    void edge() {
        top.clk = 0, top.eval();
        top.clk = 1, top.eval();
    }

    uint64_t sense() const {
        uint64_t pins = 0;
        for (size_t axis = 0; axis < plants.size(); axis++)
            pins |= uint64_t(plants[axis].pins()) << LANE * axis;
        return pins;
    }

    void log(int kind, int64_t where, int64_t value) {
        if (logging) events.push_back({int64_t(clock), kind, where, value});
    }

    void log_changes(int kind, uint64_t& last, uint64_t port) {
        if (port == last) return;
        for (size_t axis = 0; axis < plants.size(); axis++)
            if (lane(port ^ last, axis)) log(kind, axis, lane(port, axis));
        last = port;
    }

    void watch() {
        log_changes(KIND_SENSOR, sensor, top.sensor);
        log_changes(KIND_GATES, gates, top.gates);
        log_changes(KIND_STATE, state, top.state);
        log_changes(KIND_FAULT, fault, top.fault);
        if (top.w_en) log(KIND_WRITE, top.addr, top.w_data);
        if (top.heard) log(KIND_HEARD, 0, 1);
        if (top.ram_en && top.ram_addr % AXIS_WORDS < STATE_WORDS &&
            ram[top.ram_addr] != top.ram_data) {
            ram[top.ram_addr] = top.ram_data;
            log(KIND_WORD, top.ram_addr, top.ram_data);
        }
        if (computing && top.idle) end_cycle();
        if (top.tick) begin_cycle();
    }

    void begin_cycle() {
        log(KIND_TICK, 0, 1);
        computing = true;
        for (Sample& sample : open) {
            const double charge = plants[sample.axis].charge - sample.current;
            sample.current = charge * clock_hz / (clock - sample.clock);
            sample.state = lane(state, sample.axis);
            sample.fault = lane(fault, sample.axis);
            samples.push_back(sample);
        }
        open.clear();
        for (const Plant& plant : plants)
            open.push_back({clock, plant.angle, plant.speed, plant.charge, uint32_t(open.size())});
    }

    void end_cycle() {
        log(KIND_DONE, 0, 1);
        computing = false;
        for (Sample& sample : open)
            std::copy_n(&ram[sample.axis * AXIS_WORDS], SAMPLE_WORDS, sample.words);
    }
};

// Moves a vector's contents to `buffer` if there is one, and returns their size in bytes.
template <typename T> static size_t take(std::vector<T>& items, void* buffer) {
    const size_t size = items.size() * sizeof(T);
    if (buffer) std::copy(items.begin(), items.end(), static_cast<T*>(buffer)), items.clear();
    return size;
}

extern "C" {

Board* board_open(double clock_hz, int clocks_per_bit, int axes, const Parameters* p, bool logging) {
    return new Board(clock_hz, clocks_per_bit, axes, p, logging);
}
void board_close(Board* board) { delete board; }

uint64_t board_run(Board* board, uint64_t clocks, bool until_frame_end) {
    while (clocks--)
        if (board->step() && until_frame_end) break;
    return board->clock;
}

void board_send(Board* board, const uint8_t* data, size_t size) {
    board->uart.to_send.insert(board->uart.to_send.end(), data, data + size);
}

void board_set_load(Board* board, int axis, double load, double friction) {
    board->plants.at(axis).load = load;
    board->plants.at(axis).friction = friction;
}

unsigned board_pins(Board* board, int axis) { return board->plants.at(axis).pins(); }
bool board_shot_through(Board* board) { return board->shot_through; }
size_t board_take_received(Board* board, void* buffer) { return take(board->uart.received, buffer); }
size_t board_take_samples(Board* board, void* buffer) { return take(board->samples, buffer); }
size_t board_take_events(Board* board, void* buffer) { return take(board->events, buffer); }
}
