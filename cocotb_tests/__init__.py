"""The cocotb regression: one bench a block, and closed-loop benches on the whole core."""
