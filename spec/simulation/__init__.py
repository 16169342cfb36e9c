"""What the simulators share: the plant's description, events, samples and captures."""
