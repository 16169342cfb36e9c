"""The way to a board's registers: transports, requests and retries, and the board's clock."""
