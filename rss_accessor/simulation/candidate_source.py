"""Samples that are formed from unranked candidates, over a grid of settings.

This is the source for custom populations, populations by group, designs and parameters. Every
setting starts from the same random numbers of its block, so a cell does not depend on the others.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, get_args

import numpy as np
import pandas as pd

from rss_accessor.aliases import CensoringRule
from rss_accessor.core.arguments import choice, number, whole
from rss_accessor.core.arrays.basics import Ints, blocks
from rss_accessor.errors import InputError

from . import grid
from .engine.kernel import Batch, encode, padded
from .engine.moments import RSS, SRS, Samples
from .engine.run import Block
from .populations.candidates import Draw, Units, random_samples, ranked_sets, shuffled
from .populations.custom import CustomPopulation
from .populations.lifetime import FollowUp
from .populations.models import Population, check_population
from .sources import equal_ranks
from .user_functions import Setting, UserFunction, digest, in_cell

AnyPopulation: TypeAlias = Population | CustomPopulation

_STREAMS_A_GROUP = 10
"""The group in place g, from 1, draws from the streams 10 g + arm, which no other source uses."""
_DESIGN_CANDIDATES = 2**21
_DESIGN_WANTED = (
    "It must return the rows of candidates(n) that are followed, as a DataFrame with two more "
    "columns: `replicate`, from 0 to replicates − 1, and `rank`, from 1."
)


@dataclass(frozen=True)
class CandidateSource:
    """One population or several, the axes that they are drawn over, and the design."""

    populations: dict[Hashable, AnyPopulation]
    """By group. A single population has the key None."""
    axes: dict[str, list[Any]]
    """The values to simulate: rho and censoring if they were given, and then the parameters."""
    rule: str
    follow_up: FollowUp
    design: UserFunction | None = None

    @classmethod
    def of(
        cls,
        population: Any,
        rho: Any,
        censoring: Any,
        parameters: Any,
        rule: Any,
        follow_up: FollowUp,
        design: Any = None,
        statistic: UserFunction | None = None,
    ) -> "CandidateSource":
        """Check the arguments. Every axis must be taken by a population, design or statistic."""
        populations = _by_group(population)
        models = [x for x in populations.values() if not isinstance(x, CustomPopulation)]
        functions = [x._candidates for x in populations.values() if isinstance(x, CustomPopulation)]
        if design is not None:
            first = "candidates", "rng", "k", "m", "replicates"
            design = UserFunction.of(design, "design", *first, open_ended=True)
            functions.append(design)
        given = {"rho": rho, "censoring": censoring}
        axes = {x: grid.decimal_axis(x, given[x], number) for x in given if given[x] is not None}
        for model in models:
            axes = grid.model_axes(check_population(model), rho, censoring)
        if choice("censoring_rule", rule, get_args(CensoringRule)) != "exact" and not models:
            raise InputError(
                "censoring_rule is for the built-in populations. Leave it out: a custom one does "
                "with `censoring` what its function says."
            )
        axes |= grid.parameter_axes(parameters)
        for function in functions:
            function.check_given(axes)
        functions += [statistic] if statistic else []
        for name in axes:
            if not (models and name in given) and not any(x.takes(name) for x in functions):
                raise InputError(
                    f"No function takes `{name}`, so its values would change nothing. Leave it "
                    "out, or add it to the arguments of your candidates, design or statistic."
                )
        return cls(populations, axes, rule, follow_up, design)

    @property
    def scenarios(self) -> tuple[int, ...]:
        """The shape of the settings."""
        return tuple(map(len, self.axes.values()))

    @property
    def is_grouped(self) -> bool:
        """Whether a sample is drawn from each of several populations."""
        return None not in self.populations

    @property
    def about(self) -> dict[str, Any]:
        """What was simulated, for the Dataset's attributes."""
        has_model = any(isinstance(each, Population) for each in self.populations.values())
        return {
            "population": repr(self.populations if self.is_grouped else self.populations[None]),
            "censoring_rule": self.rule if has_model else None,
            "design": self.design.name if self.design else None,
        } | self.follow_up.about

    def settings(self) -> Iterator[tuple[tuple[int, ...], Setting]]:
        """Each setting, with its index into the axes."""
        for index in np.ndindex(self.scenarios):
            yield index, {x: self.axes[x][i] for x, i in zip(self.axes, index, strict=True)}

    def trial(self) -> dict[str, str]:
        """Try the populations at every setting, and return the digest that a checkpoint keeps."""
        found: list[Any] = []
        for population in self.populations.values():
            if isinstance(population, Population):
                found.append(str(population._fingerprint()))
                continue
            for _, setting in self.settings():
                with in_cell(setting):
                    found.append(population._trial(setting, self.follow_up))
        return {"the population's digest on trial units": digest(found)}

    def ranked(self, block: Block, setting: Setting, counts: Ints) -> list[Units]:
        """For each group, the block's ranked set samples, or else those of the user's design."""
        if self.design is None:
            return [
                ranked_sets(draw, rng, counts, block.replicates)
                for draw, rng in self._groups(block, setting, RSS)
            ]
        return [
            _designed(self.design, draw, rng, block, setting)
            for draw, rng in self._groups(block, setting, RSS)
        ]

    def simple(self, block: Block, setting: Setting, sizes: Sequence[Ints]) -> list[Units]:
        """For each group, a simple random sample of each of its sizes."""
        groups = zip(self._groups(block, setting, SRS), sizes, strict=True)
        return [random_samples(draw, rng, each) for (draw, rng), each in groups]

    def frame(self, by_group: list[Units]) -> pd.DataFrame:
        """The groups' samples as one frame. The first group is the reference in comparisons."""
        frames = [pd.DataFrame(units, copy=False) for units in by_group]
        if not self.is_grouped:
            return frames[0]
        if any("group" in each for each in frames):
            raise InputError(
                "The units have a column `group`, which a dict of populations adds itself. Rename "
                "the column."
            )
        codes = np.arange(len(frames)).repeat([len(each) for each in frames])
        group = pd.Categorical.from_codes(codes, list(self.populations))
        return pd.concat(frames, ignore_index=True).assign(group=group)

    def _groups(
        self, block: Block, setting: Setting, arm: int
    ) -> Iterator[tuple[Draw, np.random.Generator]]:
        for place, population in enumerate(self.populations.values(), 1):
            draw = population._draw(setting, self.rule, self.follow_up)
            yield draw, block.stream(_STREAMS_A_GROUP * place + arm)


@dataclass(frozen=True)
class CandidateBatches:
    """The samples of a single population in the kernel's form, which a `CurveJob` takes."""

    source: CandidateSource

    @property
    def scenarios(self) -> tuple[int, ...]:
        return self.source.scenarios

    def only(self, scenario: tuple[int, ...]) -> "CandidateBatches":
        setting = dict(self.source.settings())[scenario]
        return CandidateBatches(replace(self.source, axes={x: [setting[x]] for x in setting}))

    def simple(self, block: Block) -> Samples:
        n = block.k * block.m
        for index, setting in self.source.settings():
            with in_cell(setting):
                (units,) = self.source.simple(block, setting, [np.full(block.replicates, n)])
            yield index, _batch(units, np.array([n]))

    def ranked(self, block: Block, counts: Ints) -> Samples:
        for index, setting in self.source.settings():
            with in_cell(setting):
                (units,) = self.source.ranked(block, setting, counts)
            yield index, _batch(units, counts)


def _batch(units: Units, counts: Ints) -> Batch:
    """Samples in the kernel's form. Every replicate has its ranks in the same order."""
    n, parts = counts.sum(), equal_ranks(counts)
    keys, rank = encode(units["duration"], units["event"] == 0).reshape(-1, n), units["rank"][:n]
    by_part = [padded(np.stack([keys[:, rank == r + 1] for r in ranks])) for ranks, _ in parts]
    return Batch.sorting(by_part, [m for _, m in parts])


def _by_group(population: Any) -> dict[Hashable, Any]:
    if not isinstance(population, Mapping):
        return {None: population}
    if not population or not all(isinstance(label, str | int | float) for label in population):
        raise InputError(
            "A dict of populations needs a name for each group, as in "
            f"{{'control': a, 'treated': b}}; got the keys {list(population)}."
        )
    return dict(population)


def _designed(
    design: UserFunction, draw: Draw, rng: np.random.Generator, block: Block, setting: Setting
) -> Units:
    """The rows that the user's design follows in a block."""

    def candidates(n: int) -> pd.DataFrame:
        units = shuffled(draw, rng, whole("The n of candidates(n)", n, 1))
        if "weight" in units:
            raise InputError(
                "The population has a column `weight`, which in a design's rows would be taken for "
                "a sampling weight. Rename it in the candidates function."
            )
        return pd.DataFrame(units, copy=False)

    # A few replicates at a time keep even double ranked sets, with k³ m candidates each, in memory.
    parts = []
    for some in blocks(block.replicates, max(_DESIGN_CANDIDATES // (block.k**3 * block.m), 2)):
        count = some.stop - some.start
        rows = _followed(design(candidates, rng, block.k, block.m, count, setting=setting), count)
        parts.append(rows.assign(replicate=rows["replicate"].astype(np.int64) + some.start))
    return dict(pd.concat(parts, ignore_index=True).items())


def _followed(result: Any, replicates: int) -> pd.DataFrame:
    """Check what a design returned."""

    def refuse(fault: str) -> InputError:
        return InputError(f"The design returned {fault}. {_DESIGN_WANTED}")

    if not isinstance(result, pd.DataFrame | Mapping):
        raise refuse(f"a {type(result).__name__}")
    try:
        rows = pd.DataFrame(result)
    except ValueError as error:
        raise refuse(f"columns that make no table ({error})") from error
    rules: dict[str, Callable[[Any], Any]] = {
        "replicate": lambda x: (x >= 0) & (x < replicates) & (x == np.floor(x)),
        "rank": lambda x: (x >= 1) & (x == np.floor(x)),
        "duration": lambda x: x >= 0,
        "event": lambda x: x >= 0,
    } | ({"weight": lambda x: x > 0} if "weight" in rows else {})
    for name, rule in rules.items():
        if name not in rows:
            raise refuse(f"no `{name}`, only {list(rows)}")
        values = pd.to_numeric(rows[name], errors="coerce").to_numpy(float, na_value=np.nan)
        if not (valid := np.isfinite(values) & rule(values)).all():
            raise refuse(f"`{name}` = {rows[name].iloc[valid.argmin()]}, which cannot be")
    sizes = np.bincount(rows["replicate"].to_numpy(np.int64), minlength=replicates)
    if not sizes.all():
        raise refuse(f"no rows for replicate {sizes.argmin()}, of {replicates} replicates")
    return rows
