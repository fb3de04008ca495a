"""A fitted tariff with its evidence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from actuxl.arrays import Bools, Floats
from actuxl.checks import number
from actuxl.errors import InputError
from actuxl.tariff import advice
from actuxl.tariff.experience import Capping, Experience, as_table
from actuxl.tariff.model import Model
from actuxl.tariff.rates import BASE_RATE, Rates
from actuxl.tariff.recipe import Recipe
from actuxl.tariff.solving.statistics import two_sided_p_values
from actuxl.tariff.study import choosing, grouping
from actuxl.tariff.study.ranking import with_ratios
from actuxl.tariff.terms import Bands


@dataclass(frozen=True)
class Rows:
    """How the user's rows map to those of the model."""

    index: pd.Index
    kept: Bools
    dropped: pd.DataFrame
    experience: Experience
    capping: Capping | None


@dataclass(frozen=True)
class MinimumCheck:
    """Whether the relativities are a minimum, worked out afresh from the data.

    `imbalance` is the largest relative gap between the two sides of a normal equation, and
    `distance` the largest change that a further Newton step would make to a log relativity.
    `curvature` is the least eigenvalue of the scaled Hessian, with the redundant levels and the
    widest factor eliminated: positive at a minimum, and near 0 for nearly aliased factors.
    `is_global` is true where the objective is convex, so that there is no other minimum.
    """

    is_minimum: bool
    is_global: bool
    imbalance: float
    distance: float
    curvature: float


@dataclass(frozen=True, eq=False)
class Tariff(Rates):
    """A fitted tariff and its evidence. A figure that the method or data cannot give is NaN."""

    method: str
    converged: bool
    confidence: float
    rebalanced: bool
    _error_method: str
    _model: Model = field(repr=False)
    _rows: Rows = field(repr=False)
    _recipe: Recipe = field(repr=False)

    @property
    def power(self) -> float | None:
        """The power of the variance function; None for Bailey-Simon."""
        return self._model.power

    @property
    def base_levels(self) -> dict[str, str]:
        terms = self._model.terms
        return {t.factor.name: t.factor.levels[t.base] for t in terms if t.base is not None}

    @property
    def dropped_rows(self) -> int:
        """How many rows had neither exposure nor claims."""
        return len(self._rows.dropped)

    @property
    def fitted(self) -> pd.Series:
        """The rate of each row. It is NaN for a dropped row with a level that no other row has."""
        rows, fitted = self._rows, self._model.fitted * self._balance
        rates = np.empty(len(rows.kept))
        rates[rows.kept] = fitted[rows.experience.in_cells()[1]] if self.power is None else fitted
        if self.dropped_rows:
            rates[~rows.kept] = self._rate(rows.dropped, math.nan)
        return pd.Series(rates, rows.index, name="rate")

    @property
    def off_balance(self) -> float:
        """Fitted total over observed total, less 1, before any rebalancing."""
        return self._model.off_balance

    @property
    def chi_square(self) -> float:
        """The sum of weight × (observed rate - fitted rate)² / fitted rate."""
        return self._model.pearson(1, self._balance)

    @property
    def degrees_of_freedom(self) -> float:
        return self._model.degrees_of_freedom

    @property
    def p_value(self) -> float:
        """The chance of a larger chi-square, if the totals are Poisson counts."""
        from scipy.special import chdtrc

        if math.isnan(self.dispersion):
            return math.nan
        return float(chdtrc(self.degrees_of_freedom, self.chi_square))

    @property
    def deviance(self) -> float:
        """The unscaled deviance. Bailey-Simon has none of its own and is given Poisson's."""
        return self._model.deviance(self._balance)

    @property
    def dispersion(self) -> float:
        """Pearson's estimate."""
        return self._model.dispersion

    @property
    def aic(self) -> float:
        """Akaike's criterion, of a Poisson, gamma or least-squares fit. Lower is better."""
        return self._criterion(2)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, which charges the logarithm of the row count for a parameter."""
        return self._criterion(math.log(self._model.design.rows))

    @property
    def large_claim_load(self) -> float:
        """The total over the capped total. The base rate includes it."""
        return self._rows.capping.load if self._rows.capping else 1.0

    @property
    def minimum_check(self) -> MinimumCheck:
        imbalance, distance, curvature = self._model.minimum
        found = curvature > 0 and distance < 1e-6
        return MinimumCheck(found, found and self._model.convex, imbalance, distance, curvature)

    @property
    def trace(self) -> pd.DataFrame:
        """Each iteration: its kind, the chi-square or deviance after it, and its largest step."""
        iterations = self._model.solution.iterations
        table = pd.DataFrame(iterations).assign(value=self._model.objectives())
        table.insert(0, "iteration", table.index + 1)
        return table.rename(columns={"value": "objective"})

    @property
    def actual_expected(self) -> pd.DataFrame:
        """Observed and fitted totals by level. A margin above 0 is prudent."""
        terms = self._model.terms
        table = pd.DataFrame(self._levels()).assign(
            actual=np.concatenate([term.total for term in terms]),
            expected=self._model.expected[1:] * self._balance,
        )
        return with_ratios(table).assign(margin=table["expected"] - table["actual"])

    def to_table(self) -> pd.DataFrame:
        """The base rate, then the relativities. Errors and tests are of their logarithms."""
        model = self._model
        values = np.concatenate([[self.base_rate], model.relativities[1:]])
        errors = self._standard_errors()
        with np.errstate(all="ignore"):
            spread = np.exp(NormalDist().inv_cdf((1 + self.confidence) / 2) * errors)
            freedom = (
                None
                if model.counts or self._error_method == "sandwich"
                else self.degrees_of_freedom
            )
            p_values = two_sided_p_values(np.log(values) / errors, freedom)
            lower, upper = values / spread, values * spread
        narrow = advice.too_narrow(model, self._error_method, self.p_value)
        flags = ["intervals too narrow" * narrow]
        flags += [flag for term in model.terms for flag in advice.level_flags(term)]
        if np.isfinite(errors).any():  # A base level is exactly 1, and a chart's band closes there.
            is_base = np.array(flags) == "base"
            lower[is_base] = upper[is_base] = 1.0
        levels = self._levels()
        table = {
            "factor": [BASE_RATE, *levels["factor"]],
            "level": ["", *levels["level"]],
            "relativity": values,
            "exposure": [model.experience.exposure.sum(), *levels["exposure"]],
            "standard_error": errors,
            "lower": lower,
            "upper": upper,
            "p_value": np.concatenate([[np.nan], p_values[1:]]),
            "credibility": model.credibilities,
            "flag": flags,
        }
        return self._by_member(pd.DataFrame(table))

    @property
    def summary(self) -> dict[str, Any]:
        """The single figures, by name."""
        experience, check = self._model.experience, self.minimum_check
        return {
            "method": self.method,
            "power": math.nan if self.power is None else self.power,
            "base_rate": self.base_rate,
            "chi_square": self.chi_square,
            "degrees_of_freedom": self.degrees_of_freedom,
            "p_value": self.p_value,
            "deviance": self.deviance,
            "dispersion": self.dispersion,
            "off_balance": self.off_balance,
            "rebalanced": self.rebalanced,
            "exposure": float(experience.exposure.sum()),
            "actual": float(experience.total.sum()),
            "expected": float(self._model.expected[0] * self._balance),
            "rows": len(self._rows.kept),
            "dropped_rows": self.dropped_rows,
            "observations": int(np.count_nonzero(self._model.weights)),
            "parameters": self._model.parameters,
            "iterations": len(self._model.solution.iterations),
            "converged": self.converged,
            "is_minimum": check.is_minimum,
            "is_global": check.is_global,
            "imbalance": check.imbalance,
            "distance": check.distance,
            "curvature": check.curvature,
        }

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know before relying on the figures."""
        notes = [note for term in self._model.terms for note in advice.level_notes(term)]
        if self.dropped_rows:
            notes.append(
                f"Rows left out for having neither exposure nor claims: {self.dropped_rows:,}."
            )
        if self._model.design.splines:
            notes += advice.spline_notes(self.to_table(), self._model)
        notes += advice.capping_notes(self._rows.capping)
        notes += advice.fit_notes(self._model, rebalanced=self.rebalanced)
        return (*notes, *advice.error_notes(self._model, self._error_method, self.p_value))

    def drop_one(self) -> pd.DataFrame:
        """By factor, the test of leaving it out: deviance_rise, degrees_of_freedom, p_value, aic.

        A factor takes its interactions with it, and leaves its fixed relativities behind.
        """
        return choosing.drop_one(self._model, self._recipe.parts)

    def add_one(
        self,
        table: object,
        factors: str | Sequence[str],
        *,
        bands: Bands | None = None,
        splines: Bands | None = None,
    ) -> pd.DataFrame:
        """The test of adding each of `factors`: a column of the fitted table, or a pair as "a:b".

        The columns are deviance_fall, degrees_of_freedom, p_value, aic, and the refusal of one
        that cannot be fitted. A column of many numbers gets ten bands unless it is given a shape.
        """
        frame = as_table(table)
        if not frame.index.equals(self._rows.index):
            raise InputError("The table has other rows than were fitted. Give the same table.")
        found = choosing.candidates(frame[self._rows.kept], self._model, factors, bands, splines)
        return choosing.add_one(self._model, self._recipe, found)

    def cross_validate(self, folds: int = 5, *, seed: int = 0) -> pd.DataFrame:
        """By fold, the deviance of its rows under this model and a flat rate, fitted to the rest.

        The rows are dealt to the folds at random, alike for all models of one table and seed.
        `unseen_rows` have a level without claims in the rest, and get a relativity of 1 for it.
        """
        return choosing.cross_validate(self._rows.experience, self._recipe, folds, seed)

    def propose_groups(
        self, *, ordered: str | Sequence[str] | None = None, significance: float = 0.05
    ) -> dict[str, list[list[str]]]:
        """By factor, the levels that the data cannot tell apart, as the `groups` of another fit.

        In an `ordered` factor only neighbours are joined. Unless they are named, those are the
        factors of numbers, ranges or bands, and ordered Categoricals.
        """
        significance = number("significance", significance, above=0, below=1)
        return grouping.proposals(self._model, self._recipe.parts, ordered, significance)

    @property
    def _balance(self) -> float:
        return self.base_rate / float(self._model.relativities[0])

    def _standard_errors(self) -> Floats:
        if self.power is None:
            return np.full(self._model.design.levels, np.nan)
        model = self._model
        if self._error_method == "sandwich":  # An exact fit leaves no spread to go by.
            return model.sandwich_errors * (1.0 if self.degrees_of_freedom else math.nan)
        return model.unscaled_errors * (1.0 if model.counts else math.sqrt(self.dispersion))

    def _criterion(self, penalty: float) -> float:
        model = self._model
        return choosing.information(model)(model.deviance(), model.estimates, penalty)

    def _by_member(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with a row for each member of a group, so that it rates the user's labels."""
        terms, slices = self._model.terms, self._model.design.slices[1:]
        if not any(term.factor.members for term in terms):
            return table
        listed = [
            (levels.start + member.group, member.level, member.exposure)
            for term, levels in zip(terms, slices, strict=True)
            for member in term.factor.listing(term.exposure)
        ]
        rows, levels, exposures = zip((0, "", table["exposure"][0]), *listed, strict=True)
        table = table.take(list(rows))
        shared = table.index.duplicated(keep=False) & (table["flag"] == "")
        flags = table["flag"].mask(shared, "grouped")
        return table.assign(level=levels, exposure=exposures, flag=flags).reset_index(drop=True)

    def _levels(self) -> dict[str, list[Any]]:
        terms = self._model.terms
        return {
            "factor": [term.factor.name for term in terms for _ in term.factor.levels],
            "level": [level for term in terms for level in term.factor.levels],
            "exposure": np.concatenate([term.exposure for term in terms]).tolist(),
        }
