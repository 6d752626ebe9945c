"""`between=`: events that are known only to lie between two inspections."""

from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats
from rss_accessor.errors import InputError

from .checks.missing_codes import warn_of_high_code
from .columns import Column
from .dates import Calendar
from .follow_up import APART
from .numbers import numbers, unknown_ends
from .options import Options
from .roles import Roles
from .times import microseconds_in


@dataclass(frozen=True)
class Ends:
    """Every row's (left, right], with 0 and infinity for an end that is open."""

    roles: Roles
    left: Floats
    right: Floats
    entry: Floats | None
    gaps: list[tuple[Column, Bools]]
    """The rows with neither end, and then the other missing values of each column."""

    @classmethod
    def of(cls, roles: Roles, options: Options) -> "Ends":
        """Decode the columns, which are dates if there is a `start`."""
        _check_keywords(options)
        columns = [x for x in (roles.duration, roles.event, roles.entry, roles.start) if x]
        if roles.start is None:
            times = values = [numbers(each, options.unit) + 0.0 for each in columns]
        else:
            calendar = Calendar.of(columns, options.date_format)
            values = [calendar.microseconds(each) for each in columns]
            times = [(x - values[-1]) / microseconds_in(options.unit) for x in values[:-1]]
        left, right, *entry = times
        unknown = [(each, unknown_ends(each)) for each in columns[:2]]
        is_open = ~(values[0] > -np.inf) & ~(values[1] < np.inf)
        gaps = [(columns[0], is_open & ~unknown[0][1] & ~unknown[1][1]), *unknown]
        gaps += [(each, np.isnan(x)) for each, x in zip(columns[2:], values[2:], strict=True)]
        left, right = np.where(left > -np.inf, left, 0.0), np.where(np.isnan(right), np.inf, right)
        return cls(roles, left, right, entry[0] if entry else None, gaps)

    @property
    def event(self) -> Bools:
        """Which rows are known to have failed."""
        return self.right < np.inf

    @property
    def advice(self) -> str:
        """What to say of the rows that have neither end or an unknown one, if there are any."""
        if not self.gaps[0][1].any():
            unknown = [each.name for each, gap in self.gaps[1:3] if gap.any()]
            advice = (
                "Only a blank or NA is an open end. Fill in the times that are not known, since "
                f"dropping failures makes lives too long; if open ends are meant, pass "
                f"checked={unknown!r}."
            )
            return advice if unknown else ""
        return (
            f"There {self.roles.event.name!r} is missing too, and a row needs one end: the last "
            "time that the unit was seen working, or the first that it was found failed."
        )

    def kept(self, rows: Bools | slice) -> tuple[Floats, Floats, Floats | None]:
        """Check the rows that are kept, and return their `time`, `since` and `entry`.

        An event lies in (since, time]. For an exact or right-censored row the two are equal.
        """
        roles, left, right, entry = self.roles, self.left, self.right, self.entry
        first, second = roles.duration, roles.event

        def refuse(column: Column, bad: Bools, cause: str, remedy: str) -> None:
            column.refuse(bad if isinstance(rows, slice) else bad & rows, cause, remedy)

        early = "is negative" if roles.start is None else f"is before {roles.start.name!r}"
        refuse(first, left < 0, early, "Leave it empty if the first inspection found a failure.")
        refuse(second, right < 0, early, "Leave it empty if the unit has not failed.")
        remedy = "Give the last time that the unit was seen working."
        refuse(first, left == np.inf, "is infinite", remedy)
        refuse(
            second,
            right < left * APART,
            f"is before the left end ({first.name!r})",
            "between=(left, right) says that the event came after left, and by right. Swap the "
            "names, or correct those rows; leave right empty if the unit has not failed.",
        )
        if roles.entry is not None and entry is not None:
            refuse(
                roles.entry,
                ((left > 0) & (left < entry * APART)) | (entry >= right * APART),
                f"is after {first.name!r}, or not before {second.name!r},",
                "A unit was working when it entered. Correct those rows, or leave entry= out if "
                "units that failed before their first inspection are in the data too.",
            )
            left = np.maximum(left, entry)
        left, right = left[rows], right[rows]
        time = np.where(right < np.inf, right, left)
        if roles.start is None:
            longest = time.argmax()
            warn_of_high_code(second if right[longest] < np.inf else first, np.append(left, time))
        since = np.where(left < time * APART, left, time)
        return time, since, None if entry is None else entry[rows]


def no_valid_form() -> InputError:
    """The refusal of every method that needs the order of the events."""
    return InputError(
        "This method needs the times of the events, and between= gives only intervals. For curves "
        "use kaplan_meier, quantile, summary or plot. In place of the log-rank test, a hazard "
        "ratio, cox or a contrast, fit aft on the group, as in .aft(['group']).tests(); for mean "
        "life, use .aft().mean_life()."
    )


def _check_keywords(options: Options) -> None:
    """Refuse the keywords that have no meaning with `between=`."""
    if options.landmark is not None:
        raise InputError(
            "landmark= needs to know who was working at that time, which between= does not say. "
            "Leave it out, and pass given= to the predictions of aft."
        )
    if options.by_cause:
        raise InputError(
            "between= has no causes. Leave cause= out, for the time to a failure of any kind. Do "
            "not enter the other causes as censored at an inspection, which biases the fit."
        )
