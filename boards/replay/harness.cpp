// Plays a list of levels to the Verilated decoders, as a shared library.
#include <cstddef>
#include <cstdint>

#include "Vtop.h"

// Level `i` is put on the pins at clock `starts[i]`, and what the decoder gives from `latency`
// clocks later is booked to it. Returns how often the filter swallowed a whole line.
extern "C" uint64_t replay(int select, int filter, int latency, size_t length,
                           const uint8_t *levels, const int64_t *starts, int32_t *counts,
                           uint8_t *illegal) {
    VerilatedContext context;
    context.threads(1);
    Vtop top{&context};
    const auto tick = [&] {
        top.clk = 0, top.eval();
        top.clk = 1, top.eval();
    };

    // The filters settle on the first level during reset, so that it is no edge.
    top.select = select, top.filter = filter, top.pins = levels[0], top.rst = 1;
    for (int clock = 0; clock < 2 * latency; clock++) tick();
    top.rst = 0;

    uint64_t too_fast = 0;
    size_t next = 0, booked = 0;
    for (int64_t clock = 0; clock < starts[length - 1] + 2 * latency;) {
        if (next < length && starts[next] == clock) top.pins = levels[next++];
        tick(), clock++;
        if (booked + 1 < length && starts[booked + 1] + latency == clock) booked++;
        counts[booked] = top.count;
        illegal[booked] += top.illegal;
        too_fast += top.too_fast;
    }
    return too_fast;
}
