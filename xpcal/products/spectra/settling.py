"""One unit from all that a file and the options say, with a word to the user wherever they disagree."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from xpcal.errors import DataError, UsageError, guess
from xpcal.products import units
from xpcal.products.spectra.names import meaning_of
from xpcal.products.spectra.statements import Statement, Weight
from xpcal.products.units import FluxUnit, WaveUnit

Unit = TypeVar("Unit", WaveUnit, FluxUnit)


@dataclass(frozen=True)
class Settled(Generic[Unit]):
    """A unit, or None if nothing names one."""

    unit: Unit | None = None
    statement: Statement | None = None
    """What the file says, if the unit comes from there and not from an option."""

    @property
    def is_remark(self) -> bool:
        """Whether the unit rests on a sentence in the comments, which the numbers have yet to bear out."""
        return self.statement is not None and self.statement.weight is Weight.REMARK


def settle(
    label: str,
    statements: Iterable[Statement],
    option: str | None,
    flag: str,
    parse: Callable[[str], Unit],
    quiet: bool = False,
) -> Settled[Unit]:
    """The unit of one column. With `quiet`, the option may be meant for another file, and is overridden in silence."""
    try:
        given = parse(option) if option and units.is_given(option) else None
    except units.UnknownUnit as error:
        raise UsageError(f"{flag}: {error}") from error
    remarks: list[tuple[Statement, Unit]] = []
    for statement in statements:
        try:
            unit = parse(statement.text)
        except units.UnknownUnit as error:
            # In `mag`, `log(flux)` and `F(lambda)` the word tells the quantity, and leaves the unit open.
            if given or meaning_of(statement.text).role:
                continue
            if statement.weight is Weight.DECLARED:
                raise DataError(f"{label}: {error}; name the unit with {flag}") from error
            guess(f"{label}: in {statement.place}, {error}, so it is passed over; name the unit with {flag}")
            continue
        if statement.weight is Weight.REMARK:
            remarks.append((statement, unit))
            continue
        if given and not _same(given, unit):
            if statement.weight is Weight.LABEL and _only_rescales(option or "", given, unit):
                return Settled(given)
            if not quiet:
                guess(f"{label}: {flag} {option} is overridden by {statement.place}, which says {statement.text}")
        return Settled(unit, statement)
    return _from_remarks(label, remarks, Settled(given), f"{flag} {option}" if given else flag, quiet)


def _from_remarks(
    label: str, remarks: list[tuple[Statement, Unit]], given: Settled[Unit], flag: str, quiet: bool
) -> Settled[Unit]:
    if not remarks:
        return given
    (statement, unit), texts = remarks[0], " and ".join(dict.fromkeys(remark.text for remark, _ in remarks))
    agree = all(_same(unit, other) for _, other in remarks)
    if given.unit and not (quiet and agree):
        if not any(_same(given.unit, other) for _, other in remarks):
            guess(f"{label}: is read with {flag}, though its comments say {texts}; drop the option to follow them")
        return given
    if not agree:
        guess(f"{label}: its comments name the units {texts}, so none of them is used; name the unit with {flag}")
        return given
    return Settled(unit, statement)


def _same(one: Unit, other: Unit) -> bool:
    if isinstance(one, WaveUnit):
        return math.isclose(one.nanometres, other.nanometres)
    return one.same_as(other)


def _only_rescales(option: str, given: Unit, unit: Unit) -> bool:
    """Whether the option adds a factor, as in `1e-17 erg/s/cm2/A`, for which a column's name had no room."""
    return isinstance(given, FluxUnit) and bool(re.match(r"\d", option)) and given.power == unit.power
