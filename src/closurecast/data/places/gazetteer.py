"""Spellings of regions, and the names and FIPS codes of US states and counties."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache

import us

from closurecast.data.tables.cells import without_exponent

_NUMBER = re.compile(r"(\d{1,15})(?:[.,]0+)?")
_GROUPED_NUMBER = re.compile(r"[1-9]\d?[,. ]\d{3}")  # A FIPS code in a column styled as numbers.
_KIND = re.compile(r" (county|parish|(city and )?borough|census area|municipio|municipality)$")
_NATION = ("us", "usa", "unitedstates", "unitedstatesofamerica", "usnational", "national")


@dataclass(frozen=True)
class Place:
    fips: str
    name: str
    state: str  # Its own name, for a state.
    postal_code: str = ""

    @property
    def is_state(self) -> bool:
        return len(self.fips) == 2


def digits_of(text: str) -> str | None:
    """The digits of an identifier that is a whole number.

    >>> digits_of("06037"), digits_of("6037.0"), digits_of("6,037"), digits_of("E06")
    ('06037', '6037', '6037', None)
    """
    text = without_exponent(unicodedata.normalize("NFKC", text))
    if _GROUPED_NUMBER.fullmatch(text) and not text.endswith(".000"):
        return re.sub(r"\D", "", text)
    return match[1] if (match := _NUMBER.fullmatch(text)) else None


@lru_cache(maxsize=100_000)
def region_key(text: str) -> str:
    """What all spellings of one identifier have in common.

    >>> region_key("St. Mary's County") == region_key("SAINT MARYS"), region_key("06037")
    (True, '6037')
    """
    if digits := digits_of(text):
        return str(int(digits))
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).casefold()
    if re.search(r"\d", plain):  # Punctuation tells 1-11 from 11-1.
        return plain
    plain = re.sub(r"^county of ", "", _KIND.sub("", re.sub(r"\bsaint\b", "st", plain)))
    return re.sub("[ .,_'\u2019-]", "", plain) or plain


def names_a_county(text: str) -> bool:
    return bool(_KIND.search(text.casefold()))


def names_the_nation(text: str) -> bool:
    return region_key(text) in _NATION


def place_by_code(number: int) -> Place | None:
    return _places().get(number)


def is_placeholder(number: int) -> bool:
    """Whether a code is one that US files give to cases of no county, such as 0, 6000 or 99999."""
    is_in_state = number % 1000 not in (0, 888, 999) and number // 1000 < 80
    return number == 0 or (1000 <= number < 100_000 and not is_in_state)


def find_state(text: str) -> Place | None:
    """A state by its name, postal code or FIPS code."""
    return None if names_a_county(text) else _states().get(region_key(text))


def find_county(name: str, state: str) -> Place | None:
    if not (home := find_state(state)):
        return None
    key = region_key(name)
    return _counties().get((key, home.name)) or _counties().get((f"{key}city", home.name))


def place_by_tag(text: str) -> Place | None:
    """A place by an identifier that can only be American: US_CA, US-CA or 0500000US06037."""
    if match := re.fullmatch(r"US[-_]([A-Z]{2})", text, re.IGNORECASE):
        return find_state(match[1])
    if match := re.fullmatch(r"0[45]00000US(\d{2,5})", text, re.IGNORECASE):
        return place_by_code(int(match[1]))
    return None


@cache
def _places() -> dict[int, Place]:
    places = []
    for state in {*us.STATES_AND_TERRITORIES, us.states.DC}:
        places.append(Place(str(state.fips), state.name, state.name, state.abbr))
        places += [
            Place(county.fips, county.name.removesuffix(" County"), state.name)
            for county in state.counties
        ]
    return {int(place.fips): place for place in places}


@cache
def _states() -> dict[str, Place]:
    states = {
        region_key(spelling): place
        for place in _places().values()
        if place.is_state
        for spelling in (place.name, place.postal_code, place.fips)
    }
    return {**states, "washingtondc": states["dc"], "usvirginislands": states["vi"]}


@cache
def _counties() -> dict[tuple[str, str], Place]:
    counties = (place for place in _places().values() if not place.is_state)
    return {(region_key(place.name), place.state): place for place in counties}
