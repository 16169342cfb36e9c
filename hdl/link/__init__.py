"""From UART pins to the register bus."""
