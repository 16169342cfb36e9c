"""One pipelined multiply-accumulate datapath, and the compiler that schedules it."""
