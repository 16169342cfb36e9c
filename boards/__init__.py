"""The core on real boards, and on the virtual one."""
