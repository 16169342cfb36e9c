"""The link to the host: a transport carries packets, and the responder carries them out."""
