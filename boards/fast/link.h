// The UART, SLIP and the responder, a byte at a time. docs/protocol.md has the rules.
#pragma once

#include "core.h"

// One direction of the serial line.
class Line {
public:
    explicit Line(int clocks_per_bit) : clocks_per_byte(BITS_PER_BYTE * clocks_per_bit) {}

    void send(Clock now, uint8_t byte) {
        free_at = std::max(free_at, now) + clocks_per_byte;
        bytes.emplace_back(free_at, byte);
    }

    // The clock in which the next byte has arrived.
    Clock next() const { return bytes.empty() ? NEVER : bytes.front().first; }

    uint8_t take() {
        const uint8_t byte = bytes.front().second;
        bytes.pop_front();
        return byte;
    }

private:
    const int clocks_per_byte;
    Clock free_at = 0;
    std::deque<std::pair<Clock, uint8_t>> bytes;
};

// It carries out a whole request between two control cycles.
class Responder {
public:
    Responder(Core& core, Line& replies) : core(core), replies(replies) {}

    void receive(Clock now, uint8_t byte) {
        if (byte == SLIP_END) {
            if (!damaged && !escaped) respond(now);
            packet.clear(), damaged = escaped = false;
        } else if (std::exchange(escaped, false)) {
            damaged |= byte != SLIP_ESCAPED_END && byte != SLIP_ESCAPED_ESCAPE;
            keep(byte == SLIP_ESCAPED_END ? SLIP_END : SLIP_ESCAPE);
        } else if (byte == SLIP_ESCAPE) escaped = true;
        else keep(byte);
    }

private:
    using Words = std::vector<uint32_t>;
    Core& core;
    Line& replies;
    std::vector<uint8_t> packet;
    bool escaped = false, damaged = false;
    int last_sequence = -1;

    void keep(uint8_t byte) {
        if (packet.size() < MAX_PACKET_BYTES) packet.push_back(byte);
        else damaged = true;
    }

    static uint32_t crc32(const Words& words) {
        constexpr uint32_t POLYNOMIAL = 0xEDB88320;
        uint32_t crc = ~0u;
        for (const uint32_t word : words) {
            crc ^= word;
            for (int n = 0; n < 32; n++) crc = crc >> 1 ^ (crc & 1) * POLYNOMIAL;
        }
        return ~crc;
    }

    void respond(Clock now) {
        if (packet.size() % 4 || packet.size() < 8) return;
        Words words(packet.size() / 4);
        for (size_t n = 0; n < packet.size(); n++) words[n / 4] |= uint32_t(packet[n]) << n % 4 * 8;
        const uint32_t crc = words.back(), header = words.front();
        words.pop_back();
        const auto field = [&](int place, int bits) { return header >> place & (bit(bits) - 1); };
        const unsigned code = field(CODE_PLACE, CODE_BITS), count = field(COUNT_PLACE, COUNT_BITS);
        if (crc != crc32(words) || (code != CODE_READ && code != CODE_WRITE)) return;
        core.feed_watchdog(now);

        const int sequence = field(SEQUENCE_PLACE, SEQUENCE_BITS);
        const bool repeated = std::exchange(last_sequence, sequence) == sequence;
        const bool writing = code == CODE_WRITE;
        const auto address = [&](unsigned n) {
            return (field(ADDRESS_PLACE, ADDRESS_BITS) + n) % bit(ADDRESS_BITS);
        };
        bool good = 1 <= count && count <= MAX_WORDS && words.size() == 1 + count * writing;
        for (unsigned n = 0; good && writing && n < count; n++)
            good = core.accepts(address(n), words[1 + n]);

        Words reply = {header ^ (code ^ (good ? CODE_DONE : CODE_REFUSED)) << CODE_PLACE};
        for (unsigned n = 0; good && n < count; n++)
            if (!writing) reply.push_back(core.read(address(n)));
            else if (!repeated) core.write(now, address(n), words[1 + n]);
        reply.push_back(crc32(reply));
        send(now, reply);
    }

    void send(Clock now, const Words& words) {
        replies.send(now, SLIP_END);
        for (size_t n = 0; n < 4 * words.size(); n++) {
            const uint8_t byte = words[n / 4] >> n % 4 * 8;
            if (byte != SLIP_END && byte != SLIP_ESCAPE) replies.send(now, byte);
            else {
                replies.send(now, SLIP_ESCAPE);
                replies.send(now, byte == SLIP_END ? SLIP_ESCAPED_END : SLIP_ESCAPED_ESCAPE);
            }
        }
        replies.send(now, SLIP_END);
    }
};
