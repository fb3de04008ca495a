"""The `categories` method: group by attributes and bands, and keep a policy from each group."""

import numpy as np
import pandas as pd

from actuxl.clustering.k_means import drawn_rows
from actuxl.compression.budget import refuse_small_budget
from actuxl.compression.grouping.bands import cut, is_number
from actuxl.compression.grouping.groups import grouped
from actuxl.compression.methods.problem import Outcome, Problem
from actuxl.compression.methods.reduction import Stream, generator
from actuxl.compression.methods.representatives import (
    DEFAULT_POINTS,
    Segment,
    group_means,
    represent,
    segments_of,
    weighting_notes,
    whole_book,
)
from actuxl.errors import InputError
from actuxl.labels import columns_of

_MOST_CHOSEN = 4
_TRIAL_BANDS = 4
_TRIAL_POLICIES = 10_000


def choose(problem: Problem) -> Outcome:
    settings, book = problem.settings, whole_book(problem)
    if book.attributes is None or book.attributes.empty:
        raise InputError(
            "Method 'categories' groups by attributes, such as product and age. Give a table of "
            "them as attributes, or use method 'kmeans', which groups by the flows."
        )
    segments = segments_of(problem)
    refuse_small_budget(
        settings.max_points, len(segments), problem.kept, "to give each segment one"
    )
    notes, group_by, max_points = weighting_notes(problem), settings.group_by, settings.max_points
    if group_by is None and settings.bands:
        group_by = list(settings.bands)
    elif group_by is None:
        group_by = _telling_attributes(problem, book.attributes, segments)
        max_points = max_points or max(DEFAULT_POINTS, len(segments)) + problem.kept
        notes.append(
            f"group_by was not given, so these make at most {max_points:,} points: "
            f"{', '.join(group_by)}."
        )
    problem.progress("Grouping", 0.7)
    members = [segment.rows for segment in segments]
    most = None if max_points is None else max_points - problem.kept
    found = grouped(book, members, group_by, settings.bands, settings.min_group_size, most)
    groups = np.split(found.groups, np.cumsum([len(rows) for rows in members])[:-1])
    choices = [represent(problem, *each) for each in zip(segments, groups, strict=True)]
    met = settings.tolerance is None or all(
        problem.within_tolerance(name, choice.weights @ choice.points.values() - pool.totals)
        for (name, pool), choice in zip(problem.pools.items(), choices, strict=True)
    )
    if not met:
        notes.append("The groups do not meet the tolerance. Give finer bands, or another method.")
    return Outcome(choices, met, "grouped", max_points, (*notes, *found.notes))


def _telling_attributes(
    problem: Problem, attributes: pd.DataFrame, segments: list[Segment]
) -> list[str]:
    """The few attributes whose bands, taken in turn, explain most of how the flows differ."""
    rows = np.concatenate([segment.rows for segment in segments])
    drawn = drawn_rows(
        np.arange(len(rows)), _TRIAL_POLICIES, generator(problem.settings, "", Stream.TRIAL_GROUPS)
    )
    masses = np.concatenate([segment.masses for segment in segments])[drawn]
    positions = np.concatenate([segment.positions for segment in segments])[drawn]
    groups = np.repeat(np.arange(len(segments)), [len(each.rows) for each in segments])[drawn]
    candidates = {
        name: cut(column, masses, _TRIAL_BANDS if is_number(column) else None).codes
        for name, column in columns_of(attributes.iloc[rows[drawn]]).items()
    }

    def unexplained(name: str) -> float:
        """Per degree of freedom, so that a column of names does not seem to explain it all."""
        trial = pd.factorize(groups * len(drawn) + candidates[name])[0]
        offsets = positions - group_means(trial, masses, positions)[trial]
        freedom = len(trial) - trial.max() - 1
        return float(masses @ (offsets**2).sum(axis=1) / freedom) if freedom else np.inf

    chosen: list[str] = []
    while candidates and len(chosen) < _MOST_CHOSEN:
        chosen.append(min(candidates, key=unexplained))
        groups = pd.factorize(groups * len(drawn) + candidates.pop(chosen[-1]))[0]
    return chosen
