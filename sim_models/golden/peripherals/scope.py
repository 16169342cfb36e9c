"""The scope."""

from collections.abc import Callable, MutableMapping

from ....spec.formats import INTEGER
from ....spec.protocol.buffers import SCOPE, SCOPE_CHANNELS, SCOPE_LEVEL, SCOPE_RING, Mode
from ....spec.protocol.frames import ADDRESS_BITS


class Scope:
    """Attributes with registers' names are those registers."""

    def __init__(self, buffer_ram: MutableMapping[int, int], read: Callable[[int], int]) -> None:
        self.scope_last = self.scope_skip = self.scope_left = 0
        self.scope_triggered = False
        self._buffer = buffer_ram
        self._read = read
        self._mode = Mode.OFF
        self._words = self._skipping = 0
        self._was_above = False

    @property
    def scope_head(self) -> int:
        return SCOPE.index(SCOPE_RING[self._words % len(SCOPE_RING)])

    @property
    def scope_mode(self) -> int:
        return self._mode

    @scope_mode.setter
    def scope_mode(self, mode: int) -> None:
        self._mode = Mode(mode)
        self.scope_triggered &= self._mode in (Mode.RISING, Mode.FALLING)
        if self._mode is Mode.OFF:
            self._skipping = 0

    def sample(self) -> None:
        """Call after each control cycle."""
        if self._mode is Mode.OFF or (self.scope_triggered and not self.scope_left):
            return
        if self._skipping:
            self._skipping -= 1
            return
        self._skipping = self.scope_skip
        self.scope_left -= self.scope_triggered
        for channel in SCOPE_CHANNELS[: self.scope_last + 1]:
            word = self._read(self._buffer[channel] % (1 << ADDRESS_BITS))
            self._buffer[SCOPE[self.scope_head]] = word
            self._words += 1
        above = INTEGER.wrap(word) > INTEGER.wrap(~self._buffer[SCOPE_LEVEL])
        if above != self._was_above:
            self.scope_triggered |= self._mode is (Mode.RISING if above else Mode.FALLING)
        self._was_above = above
