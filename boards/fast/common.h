// Time, fixed-point formats, pages of registers and the log of events.
#pragma once

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "layout.h"

using Clock = int64_t;
constexpr Clock NEVER = INT64_MAX / 2;
constexpr int SYNCHRONISER = 2;  // clocks from a pin to the logic behind it

constexpr uint32_t bit(int place) { return 1u << place; }

// The signed value that the low `bits` bits stand for.
constexpr int64_t wrapped(int64_t raw, int bits) {
    return int64_t(uint64_t(raw) << (64 - bits)) >> (64 - bits);
}

// A page of the register map. The blocks keep their registers in it, and the bus sees it through
// the rules that Python derives from spec/registers.
class Page {
public:
    explicit Page(const Register* rules) {
        std::copy_n(rules, PAGE_WORDS, this->rules.begin());
        for (int offset = 0; offset < PAGE_WORDS; offset++) words[offset] = rules[offset].init;
    }

    int32_t& operator[](int offset) { return words[offset]; }
    int32_t operator[](int offset) const { return words[offset]; }

    bool accepts(int offset, uint32_t word) const {
        return rules[offset].lowest <= word && word <= rules[offset].highest;
    }
    uint32_t read(int offset) const { return rules[offset].readable ? words[offset] : 0; }
    void write(int offset, uint32_t word) { words[offset] = word & rules[offset].kept; }

private:
    std::array<int32_t, PAGE_WORDS> words;
    std::array<Register, PAGE_WORDS> rules;
};

// Blocks catch up with time only when they must, so the events are not in its order.
struct Log {
    bool kept;
    std::vector<Event> events;

    void operator()(Clock clock, int kind, int64_t where, int64_t value) {
        if (!kept) return;
        Event& event = events.emplace_back();
        event.clock = clock, event.kind = kind, event.where = where, event.value = value;
    }
};
