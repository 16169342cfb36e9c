"""What a host and a board exchange: frames, path segments, and the buffer RAM's map."""
