"""The column `status=`: what became of each candidate who was selected.

A selected candidate was followed, declined, or proved ineligible. The last two have no outcome,
and are treated differently.

- One who declined belongs to the population, and is a nonrespondent. The row is left out, so the
  other units of its rank stand for it.
- One who was ineligible lies outside the population of interest, which is therefore a domain of
  the population that was ranked. The row counts in its rank's size n_r, and in nothing else. If it
  were left out, each rank would weigh 1/k among the eligible, however many it had lost.

So the reader builds the design from the followed and the ineligible rows together, and then narrows
it to the followed ones, as it does at a landmark.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of

from .columns import Column
from .labels import Labels
from .numbers import counts
from .options import Options
from .outcomes import Outcomes, complete_rows, outcomes
from .roles import Roles
from .spelling import GAPS, text

_BLANK, _ENROLLED, _DECLINED, _INELIGIBLE = range(4)
_CODES = {"enrolled": _ENROLLED, "declined": _DECLINED, "ineligible": _INELIGIBLE}
_CODES |= dict.fromkeys(GAPS, _BLANK)


@dataclass(frozen=True)
class Status:
    """A column of statuses, decoded. Each array has one item for each row of the frame."""

    column: Column
    is_given: Bools
    declined: Bools
    ineligible: Bools

    @classmethod
    def read(cls, column: Column) -> "Status":
        """Decode the column, in any letter case, and refuse an unknown status."""
        codes, distinct = column.distinct()
        known = [_CODES.get(text(value).casefold(), -1) for value in distinct]
        code = np.array([*known, _BLANK], np.int8)[codes]
        if -1 in known:
            raise column.error(
                code < 0,
                "has an unknown status",
                "Write 'enrolled', 'declined' or 'ineligible', or leave it blank. One who left "
                "after follow-up began is enrolled, and censored. A column that tells events from "
                "censorings is named with event=.",
            )
        return cls(column, code != _BLANK, code == _DECLINED, code == _INELIGIBLE)

    @property
    def followed(self) -> Bools:
        """The rows that need an outcome."""
        return ~(self.declined | self.ineligible)

    def outcomes(
        self,
        frame: pd.DataFrame,
        roles: Roles,
        options: Options,
        gaps: list[tuple[Column, Bools]],
        unit_codes: Sequence[Ints],
    ) -> Outcomes:
        """Decode the followed rows, and add the ineligible so that the design counts them.

        An ineligible row needs only what places it in a stratum. It borrows the outcome of the
        first followed row, which is never used. `gaps` are as for `outcomes.outcomes`, and
        `unit_codes` are the codes of the keys and the id, if there is an id.
        """
        followed, size = self.followed, self._sizes(roles, unit_codes)
        # Blank whatever the others have for an outcome, so that no check objects to it.
        names = ("duration", "event", "start", "entry", "weight")
        columns = {name: each for name in names if (each := getattr(roles, name))}
        blanked = {name: replace(x, series=x.series.where(followed)) for name, x in columns.items()}
        rows = outcomes(frame, replace(roles, **blanked), options, gaps, followed)

        added = self.ineligible & (size != 0)
        needed = [(each, gap) for each, gap in gaps if each.role in ("rank", "id", "cluster")]
        needed += [] if roles.count is None else [(roles.count, np.isnan(size))]
        complete = complete_rows(frame, [(x, gap & added) for x, gap in needed], options.missing)
        added = added if isinstance(complete, slice) else added & complete
        declined = float(np.nansum(size[self.declined]))
        rows = replace(rows, declined=declined, ineligible=size[added].sum())
        if not added.any():
            return rows
        kept, source = added.copy(), np.zeros(added.size, np.intp)
        kept[rows.kept], source[rows.kept] = True, np.arange(rows.time.size)
        both = replace(rows.take(source[kept], kept.size), kept=kept)
        if both.count is None:
            return both
        return replace(both, count=np.where(added[kept], size[kept], both.count))

    def _sizes(self, roles: Roles, unit_codes: Sequence[Ints]) -> Floats:
        """The units that each row stands for. An id with several intervals counts in one row.

        A unit whose rows differ in status is refused.
        """
        size = np.ones(self.declined.size) if roles.count is None else counts(roles.count)
        size = size if self.column.repeats is None else size * self.column.repeats
        if not unit_codes or not size.size:
            return size
        unit, units = cross([each + 1 for each in unit_codes], size.size)
        row = np.arange(size.size)
        example = np.where(unit_codes[-1] < 0, row, examples_of(unit, units)[unit])
        kind = self.declined + 2 * self.ineligible
        if (varies := np.isin(unit, unit[kind != kind[example]])).any():
            remedy = "Give all rows of a unit one status."
            raise self.column.error(varies, "changes within an id", remedy, roles.id)
        return size if roles.entry is None else np.where(example == row, size, 0)

    def filled(self, labels: Labels) -> Labels:
        """Give the first label to the ineligible who have none, as when they were not randomised.

        Which label they get does not matter, unless sets were formed within this column.
        """
        return replace(labels, codes=np.where(self.ineligible, labels.codes.clip(0), labels.codes))

    def require_samples(self, named: list[Labels], sampled_within: list[Hashable]) -> None:
        """Refuse an ineligible row that does not say from which sample it came."""
        for each in named:
            if each.name in sampled_within and (gap := self.ineligible & (each.codes < 0)).any():
                raise each.column.error(
                    gap,
                    "is missing for the ineligible",
                    "They count in the ranks of their own sample, so fill it in. If sets were not "
                    "formed within this column, name those within which they were in "
                    "sampled_within=, or pass [].",
                )
