"""The outside tools: Yosys, Verilator and SymbiYosys, and the cache of their products."""
