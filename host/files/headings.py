"""The words in the headings of users' tables, and the units that they spell."""

import math
import re
import unicodedata


def _spelt(*entries: tuple[str, float]) -> dict[str, float]:
    return {word: value for words, value in entries for word in words.split()}


SECONDS = _spelt(
    ("s sec secs second seconds", 1),
    ("ms msec msecs millis millisecond milliseconds", 1e-3),
    ("us μs usec microsecond microseconds", 1e-6),
    ("ns nsec nanosecond nanoseconds", 1e-9),
    ("ps picosecond picoseconds", 1e-12),
    ("fs femtosecond femtoseconds", 1e-15),
    ("min mins minute minutes", 60),
)
RADIANS = _spelt(
    ("rad rads radian radians", 1),
    ("mrad milliradian milliradians", 1e-3),
    ("urad μrad microradian microradians", 1e-6),
    ("arcmin arcmins arcminute arcminutes", math.tau / 360 / 60),
    ("arcsec arcsecs arcsecond arcseconds", math.tau / 360 / 3600),
    ("deg degs degree degrees °", math.tau / 360),
    ("rev revs revolution revolutions turn turns rot rots rotation rotations", math.tau),
)
METRES = _spelt(
    ("m metre metres meter meters", 1),
    ("cm centimetre centimetres centimeter centimeters", 1e-2),
    ("mm millimetre millimetres millimeter millimeters", 1e-3),
    ("um μm micron microns micrometre micrometres micrometer micrometers", 1e-6),
    ("nanometre nanometres nanometer nanometers", 1e-9),  # "nm" is also a torque's Nm
    ("thou mil mils", 0.0254e-3),
    ("ft foot feet", 0.3048),
    ("in inch inches", 0.0254),
)


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°")).casefold()


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+|[°/\ufffd]", folded(text))
