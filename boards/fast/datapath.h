// The engine's one instruction, `c ± (a × b >> shift)`. hdl/engine/instruction.py has the terms.
// A generated program includes this, after its constants.
#pragma once

#define INLINE [[gnu::always_inline]] inline

INLINE int32_t saturated(int64_t value) {
    return int32_t(value) == value ? value : value >> 63 ^ INT32_MAX;
}

// Subtracting adds the inverted product and an inverted carry.
template <int SHIFT, bool SUBTRACT, Carry CARRY, Result RESULT>
INLINE int32_t execute(int32_t a, int32_t b, int32_t c, bool& kept_carry) {
    const int64_t product = int64_t(a) * b;
    const int64_t term = SUBTRACT ? ~(product >> SHIFT) : product >> SHIFT;
    bool carry = SUBTRACT;
    if constexpr (CARRY == Carry::ROUND) carry ^= product >> (SHIFT - 1) & 1;
    if constexpr (CARRY == Carry::NEXT) carry = kept_carry;
    if constexpr (CARRY == Carry::FIRST || CARRY == Carry::NEXT)
        kept_carry = (uint64_t(uint32_t(c)) + uint32_t(term) + carry) >> 32;

    const int64_t total = c + term + carry;
    if constexpr (RESULT == Result::SATURATE) return saturated(total);
    else if constexpr (RESULT == Result::WRAP) return total;
    else if constexpr (RESULT == Result::MINIMUM) return total < 0 ? c : saturated(~term);
    else if constexpr (RESULT == Result::MAXIMUM) return total < 0 ? saturated(~term) : c;
    else if constexpr (RESULT == Result::SELECT) return b & ONE ? saturated(~term) : c;
    else if constexpr (RESULT == Result::SIGN) return total < 0 ? -ONE : ONE;
    else {
        static_assert(RESULT == Result::LESS);
        return total < 0 ? ONE : 0;
    }
}

// The table's row for a key: its octave, of the top `TABLE_ROWS`.
INLINE int octave(int32_t key) {
    const unsigned top = (key & INT32_MAX) >> (32 - TABLE_ROWS);
    return top ? 32 - __builtin_clz(top) : 0;
}
