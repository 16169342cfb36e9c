"""The cocotb regression.

A module `bench_*` has a function `design()` that makes the Amaranth component under test, and
cocotb tests of it. `test_benches` gives pytest one case for each of those tests.
"""
