"""The supported boards, as Amaranth platforms."""
