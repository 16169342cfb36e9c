"""From sensor pins to the motion of each control cycle."""
