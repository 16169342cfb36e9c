"""Quantities written as text, in the spellings of data sheets: "23.4 mNm/A", "10,3 gcm²".

This module reads the spelling, and pint does the conversion. pint is imported only when a unit is
met. It counts an angle as a plain number, so units are compared by their root units, which keep
the radian: "rpm" converts to rad/s, and "Hz" does not.
"""

import math
import re
import shutil
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from ..errors import InputError

_LONGEST = 80  # characters

_PREFIXES = {"": "", "k": "kilo", "c": "centi", "m": "milli", "μ": "micro", "u": "micro"}
_PREFIXES |= {"n": "nano", "M": "mega", "milli": "milli", "micro": "micro", "kilo": "kilo"}
_PREFIXES |= {"centi": "centi"}
# pint's name: its spellings, and the prefixes that they take.
_UNITS = {
    "ohm": ("Ω ohm ohms", "M k m μ u milli"),
    "henry": ("H henry henries henrys", "m μ u n milli micro"),
    "volt": ("V volt volts Vdc Vpk Vpeak", "k m"),
    "ampere": ("A amp amps ampere amperes Adc Apk Apeak", "m"),
    "hertz": ("Hz", "M k"),
    "second": ("s sec second seconds", "m μ u n"),
    "minute": ("min minute minutes", ""),
    "meter": ("m meter meters metre metres", "c m μ u n centi milli micro"),
    "micron": ("micron microns", ""),
    "inch": ('in inch inches "', ""),
    "thou": ("mil mils thou", ""),
    "foot": ("ft foot feet", ""),
    "gram": ("g gr gram grams", "k m kilo"),
    "ounce": ("oz ounce ounces", ""),
    "pound": ("lb lbs pound pounds", ""),
    "slug": ("slug", ""),
    "force_gram": ("gf", ""),
    "force_kilogram": ("kgf kp", ""),
    "force_ounce": ("ozf", ""),
    "force_pound": ("lbf", ""),
    "newton": ("N newton newtons", "k m μ u"),
    "newton*meter": ("Nm", "k m μ u"),
    "newton*millimeter": ("Nmm", ""),
    "radian": ("rad rads radian radians", "m μ u"),
    "degree": ("° deg degs degree degrees", ""),
    "arcminute": ("arcmin", ""),
    "arcsecond": ("arcsec", ""),
    "turn": ("turn turns rev revs revolution revolutions rot rotation rotations", ""),
    "rpm": ("rpm", "k"),
    "rps": ("rps", ""),
}
_SYMBOLS = {
    prefix + spelling: _PREFIXES[prefix] + name
    for name, (spellings, prefixes) in _UNITS.items()
    for spelling in spellings.split()
    for prefix in ("", *prefixes.split())
}
# Where two differ only in case the later wins: milli over mega, and Nm over nm.
_FOLDED_SYMBOLS = {spelling.casefold(): name for spelling, name in _SYMBOLS.items()}
# Data sheets write a mass where they mean its weight, as in oz-in and kg·cm.
_WEIGHTS = {name: f"force_{name}" for name in ("ounce", "pound", "gram", "kilogram")}
_IDIOMS = (
    (r"\bper\b", "/"),
    (r"min\^?-1|(?:^1?|(?<![^\W_])(?:1|r|U|tr))\s*/\s*min\b", "rpm"),
    (r"^kv$", "rpm/V"),
    (r"\bgm(?=\W?cm)", "g"),
    (r"(?<=/)\s*1[ ,.]?000\s*(?=rpm)", "k"),
)

_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_QUANTITY = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '’](?=[0-9]{3}(?![0-9])))*)"
    r"(?:(?:[eE]| ?[x×*·] ?10(?:\^|\*\*|(?=-)))(?P<power>[-+]?[0-9]{1,3}))? ?(?P<unit>.*)"
)
_GROUPED = re.compile(r"([1-9]\d{0,2}([ '’.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
_FACTOR = re.compile(r'([^\W\d_]+|[°"])(?:(?:\^|\*\*)?(-?[1-3]))?[ ·⋅∙•*×.-]*')


class Quantity(NamedTuple):
    number: float
    unit: str  # as it was written, but for Unicode's variants


def split_quantity(text: str) -> Quantity:
    """Raises `InputError` with a cause that reads on from the text, as "has no number"."""
    plain = _SUPERSCRIPTS.sub(r"^\g<0>", text.replace("º", "°"))
    plain = re.sub("[−‐-—]", "-", unicodedata.normalize("NFKC", plain))
    plain = " ".join(plain.replace("\u200b", "").split())
    if "\ufffd" in plain:
        raise InputError("is not UTF-8; save the file as UTF-8, or write u, ohm and ^2")
    if len(plain) > _LONGEST or not (found := _QUANTITY.fullmatch(plain)):
        raise InputError("is not a number and a unit")
    number = float(f"{found['sign']}{_decimal(found['digits'])}e{found['power'] or 0}")
    if not math.isfinite(number):
        raise InputError("is too large")
    return Quantity(number, found["unit"])


def _decimal(digits: str) -> str:
    """With a decimal point and no grouping. A lone point is a decimal one, as elsewhere in TOML."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        raise InputError(
            "is ambiguous, since its comma may mark decimals or thousands; "
            f"write {digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    if re.fullmatch(r"\d*[.,]?\d*", digits):
        return digits.replace(",", ".")
    if found := _GROUPED.fullmatch(digits):
        return f"{found[1].replace(found[2], '')}.{found[3] or ''}"
    raise InputError("has a number that cannot be read; write it as 1234.5")


def convert(unit: str, targets: Collection[str]) -> tuple[float, str] | None:
    """The size of `unit` in the first of `targets` that measures the same thing, and that target.

    The targets are in pint's notation. Raises `InputError` for a unit that is not known.
    """
    if not unit:
        raise InputError("has no unit")
    if "rms" in unit.casefold():
        raise InputError("is an RMS value, whose meaning depends on the winding; convert it to DC")
    if not (readings := list(_readings(unit))):
        raise InputError(f"has the unknown unit {unit!r}")
    for reading in readings:
        size, roots = _registry().get_root_units(reading)
        for target in targets:
            target_size, target_roots = _registry().get_root_units(target)
            if roots == target_roots:
                return size / target_size, target
    return None


def _readings(unit: str) -> Iterator[str]:
    """What the spelling may mean, in pint's notation. No two measure the same thing differently."""
    for idiom, meaning in _IDIOMS:
        unit = re.sub(idiom, meaning, unit, flags=re.IGNORECASE)
    if not re.fullmatch(r"[^()]*(\([^()]+\)[^()]*)*", unit):
        return
    for symbols, text in ((_SYMBOLS, unit), (_FOLDED_SYMBOLS, unit.casefold())):
        for weights in ({}, _WEIGHTS):
            parts = [_product(part, symbols, weights) for part in re.split(r"/(?![^(]*\))", text)]
            if all(parts):
                yield "/".join(f"({part})" for part in parts)
                if len(parts) == 3:  # V/rad/s is V/(rad/s)
                    yield "({})/(({})/({}))".format(*parts)


def _product(text: str, symbols: Mapping[str, str], weights: Mapping[str, str]) -> str | None:
    """Factors such as "oz-in-s^2" or "(m/s)". None if any is unknown."""
    text = text.strip()
    if text.startswith("(") and text.endswith(")") and text.count("(") == 1:
        parts = [_product(part, symbols, weights) for part in text[1:-1].split("/")]
        return "/".join(f"({part})" for part in parts) if all(parts) else None
    factors: list[str] = []
    while text:
        if not (found := _FACTOR.match(text)) or not (names := _names(found[1], symbols)):
            return None
        *first, last = (weights.get(name, name) for name in names)
        factors += [*first, f"{last}**{found[2] or 1}"]
        text = text[found.end() :]
    return "*".join(factors)


def _names(letters: str, symbols: Mapping[str, str]) -> list[str] | None:
    """Symbols that are run together, as in "gcm". The longest is taken, so "mN" is never m·N."""
    names = []
    while letters:
        if not (symbol := max(filter(letters.startswith, symbols), key=len, default=None)):
            return None
        names.append(symbols[symbol])
        letters = letters.removeprefix(symbol)
    return names


@cache
def _registry() -> Any:
    import pint

    from ..cache import cache_folder

    folder = cache_folder() / "pint-registry"
    try:
        return pint.UnitRegistry(cache_folder=folder)
    except Exception:  # a folder that cannot be written, or a damaged pickle, which raises anything
        shutil.rmtree(folder, ignore_errors=True)
        return pint.UnitRegistry()
