"""The one grammar of periods: which variable and period a header names, and in what unit."""

import re
from collections.abc import Collection, Sequence
from datetime import date
from functools import cache, lru_cache
from itertools import accumulate, pairwise
from string import ascii_lowercase
from typing import NamedTuple, TypeAlias

from actuxl import dates
from actuxl.spellings import respelled

Period: TypeAlias = int | float | date | None

UNNAMED_VARIABLE = "cash_flow"
FIRST_CALENDAR_YEAR = 1900

# The words for a period, by how many there are in a year. Names are written with the first.
_UNITS = {
    52: "week|wk|woche|semaine|semana|settimana|vecka|tydzień",
    12: "m|mth|month|monat|maand|mois|mes|mese|mês|mo|mon|mnth|mnd|månad|måned|miesiąc|měsíc"
    "|kuukausi|hónap|месяц",
    4: "q|qtr|quarter|quartal|kwartaal|trimestre|trim|kvartal|kwartał|квартал",
    2: "half|halfyear|semester|halbjahr|semestre|halfjaar|halvår",
    1: "y|yr|fy|cy|ye|year|jahr|jaar|année|annee|año|anno",
    None: "t|period",
}
_PER_YEAR = {word: count for count, words in _UNITS.items() for word in words.split("|")}
_ENDINGS = {"mes", "mese", "mo", "mon"}  # Other words end so too.
_WORD = "|".join(word for word in _PER_YEAR if word[1:])
# After a variable a lone letter must touch its number, since the m of claims_m_1 may mean male.
_COUNTED = rf"(?:[tymq]=?|^[tymq] ?=? ?|(?:{_WORD}) ?=? ?)-?\d{{1,9}}"
_OF_YEAR = re.compile(r"(?:y|yr|year) ?(\d{1,3})[- ,/]{0,2}(m|mth|month|q|qtr|quarter) ?(\d\d?)")
_UNIT_LAST = re.compile(rf"(?P<number>\d{{1,4}})(?:st|nd|rd|th|\.)? ?(?P<unit>[ymq]|{_WORD})s?")
_STATED = f"{dates.DAY}|{dates.FINANCIAL_YEAR}|{dates.MONTH}|{_OF_YEAR.pattern}|{_COUNTED}"
_PLANNED = re.compile(rf"{dates.YEAR}[aefp]")  # Actual, estimate, forecast or plan.
_NUMBER = rf"{_PLANNED.pattern}|(?:(?<![^ ])-)?\d{{1,9}}(?:\.\d+|,0+)?"
_PERIOD = rf"(?P<period>{_STATED}|{_NUMBER}|{dates.MONTH_NAME})"
_VARIABLE = r"(?P<variable>.*?[^\W\d]\)?)"
_JOINT = r"(?P<joint>^| {1,3}(?:- )?|(?:(?<=[^\W\d])|(?<=\)))[.-]|(?<![\d.])(?=\d))"
# Tried in turn, on a header in lower case whose underscores have become spaces.
_STYLES = (
    rf"(?P<variable>.*?){_JOINT}{_PERIOD}(?P<currency> [(\[](?:\D+|\D{{0,4}}000s?)[)\]])?",
    rf"{_VARIABLE}(?P<joint> ?[(\[]){_PERIOD}[)\]]",
    rf"(?P<period>{_STATED}|{dates.YEAR})(?P<joint>[:,]? (?:- )?){_VARIABLE}",
)
_PLAIN = re.compile(r"(.*?) ?(?<!\d)(\d{1,9})", re.DOTALL)
_NUMBERED = re.compile(r"(?P<unit>[^\W\d]*)[ =]*(?P<number>-?\d{1,9}(?:[.,]\d+)?)")
_RUN = "scen|scn|scenario|szenario|scénario|sim|simulation|trial|iteration"
_NUMBER_WORD = r"(?:[\W_]?(?:no|nr))?[\W_]*"
_SCENARIO = re.compile(
    rf"(?:{_RUN}|sc|run|path|stress|shock|sensitivity){_NUMBER_WORD}", re.IGNORECASE
)
# In cf_scen_3 the number is the scenario's, and in cf_base_scen_3 it is not.
_BY_SCENARIO = re.compile(
    rf"(?!.*(?:base|central|best|stress))(?:.*[\W_])?(?:{_RUN}){_NUMBER_WORD}", re.IGNORECASE
)
# These are numbered by scenario more often than by period.
_VALUE = re.compile(
    r"(?:.*[\W_])?(?:bel|pv|npv|pvfp|pvcf|tvog)(?:[\W_](?:run|path))?|run|path|stress|shock|sc",
    re.IGNORECASE,
)


class Heading(NamedTuple):
    """What a header names. A bare period has the variable '', and a lone figure no period."""

    variable: str
    period: Period = None
    per_year: int | None = None  # Where the header says how long a numbered period is.

    def period_name(self, marked: bool = False) -> str:
        """The period as a name carries it: 3 (t3 if `marked`), m3, q3 or an ISO date."""
        has_unit = self.per_year or (marked and isinstance(self.period, int))
        return f"{_UNITS[self.per_year].split('|')[0] if has_unit else ''}{self.period}"


class _Parts(NamedTuple):
    variable: str
    period: str = ""
    joint: str = ""


def read_headers(headers: Sequence[str]) -> list[Heading]:
    """The variable and period of each header. A variable over time has at least two columns."""
    return list(_headings(tuple(headers)))


@lru_cache(maxsize=16)  # Each step of reading, and each part of a large book, asks again.
def _headings(headers: tuple[str, ...]) -> list[Heading]:
    series: dict[str, dict[int, str]] = {}
    for at, parts in enumerate(_split_alike(respelled(headers))):
        # pandas calls the repeats of a header premium, premium.1, premium.2.
        if parts.period and not (parts.joint == "." and parts.variable in headers):
            series.setdefault(parts.variable, {})[at] = parts.period
    headings = [Heading(header) for header in headers]
    for variable, texts in series.items():
        found = _read_series(variable, list(texts.values()))
        is_plain = all(text.strip("-").replace(".", "", 1).isdigit() for text in texts.values())
        if not variable or (len(found) > 1 and not (is_plain and _are_names(found, series))):
            for at, heading in zip(texts, found, strict=True):
                headings[at] = headings[at] if heading.period is None else heading
    return headings


def most_per_year(headers: Sequence[str]) -> int:
    """The most periods a year that any of some headers states, or else 1."""
    return max((heading.per_year or 1 for heading in read_headers(headers)), default=1)


def is_timed(header: str) -> bool:
    """Whether a header is a period, or a variable set apart from a period, as P001 is not."""
    variable, period, joint = _split(header)
    is_whole = any(map(str.isdigit, period)) and not re.fullmatch(r"-?\d+\.\d+", period)
    return is_whole and bool(joint or not variable)


def series_names(variable: str, periods: Sequence[str]) -> list[str]:
    """The names of a variable's columns: premium_3, or bel_t3 where bel_3 would be a scenario."""
    names = [f"{variable}_{period}" for period in periods]
    if len(names) < 2 or read_headers(names)[0].period is not None:
        return names
    return [f"{variable}_{'t' * period.isdigit()}{period}" for period in periods]


def names_scenario(word: str) -> bool:
    """Whether the numbers that a word heads count scenarios."""
    return bool(_SCENARIO.fullmatch(word))


def unread_series(headers: Sequence[str], periods: Collection[Period]) -> list[list[str]]:
    """Among headers that got no period, the groups that differ only in a number or a month.

    One alone is such a group if it ends with one of the `periods` of other columns.
    """
    groups: dict[str, list[str]] = {}
    for header in headers:
        shape = re.sub(rf"\d+|\b{dates.MONTH_NAME}\b", "#", _spaced(header))
        groups.setdefault(shape, []).append(header)

    def is_later(header: str) -> bool:
        period = read_headers([_split(header).period])[0].period if is_timed(header) else None
        return bool(period) and period in periods

    return [group for group in groups.values() if len(group) > 1 or is_later(group[0])]


def is_period(name: str) -> bool:
    """Whether a name is a bare period, as `Heading.period_name` writes it."""
    return bool(re.fullmatch(r"(?:[tymq]|week|half)?-?\d{1,9}|\d{4}-\d\d-\d\d", name))


def period_order(name: str) -> tuple[int, str]:
    """The key that sorts names for which `is_period` holds."""
    return (0, name) if name.count("-") == 2 else (int(name.lstrip(ascii_lowercase)), "")


def unit_of(header: str) -> str:
    """The word for a period shorter than a year that ends a header, such as month, if any."""
    key = re.sub(r"[\W_]|\(.*\)", "", header).lower()
    key = re.sub(r"(?:no|nr|number|index)$|(?<=[hrk])s$", "", key)
    short = (unit for unit, count in _PER_YEAR.items() if unit[1:] and (count or 1) > 1)
    return next((u for u in short if key == u or (key.endswith(u) and u not in _ENDINGS)), "")


def _spaced(header: str) -> str:
    """A header in lower case and with spaces for underscores, each sign in its old place."""
    return re.sub(r"[_\s]", " ", header.replace("İ", "I").lower()).replace("’", "'")


@cache
def _styles() -> list[re.Pattern[str]]:
    """Compiled on first use, since that takes as long as reading a small table."""
    return [re.compile(style) for style in _STYLES]


@lru_cache(maxsize=2**15)
def _split(header: str) -> _Parts:
    text = _spaced(header)
    if _UNIT_LAST.fullmatch(text) or dates.read_dates([text]):
        return _Parts("", text)
    for style in _styles():
        if found := style.fullmatch(text):
            names = [name for name in ("variable", "currency") if found.groupdict().get(name)]
            variable = "".join(header[slice(*found.span(name))] for name in names)
            return _Parts(variable, found["period"], found["joint"])
    return _Parts(header)


def _split_alike(headers: Sequence[str]) -> list[_Parts]:
    """Each header's parts, with a plain number for a period where its neighbours call for one.

    fund_2030_10 is no month beside fund_2030_9, and neither is claims_m1 beside claims_f1.
    """
    split = [_split(header) for header in headers]
    numbered = {parts.variable for parts in split if parts.variable and parts.period.isdigit()}
    lettered = {name[:-1] for name in numbered if re.search(r"(?<![^\W_])[^\W\d_]$", name)}
    for at, header in enumerate(headers):
        if not split[at].period.isdigit() and (plain := _PLAIN.fullmatch(header.replace("_", " "))):
            stem = header[: plain.end(1)]
            if stem in numbered or (stem[:-1] in lettered and stem[-1].isalpha()):
                split[at] = _Parts(stem, plain[2])
    return split


def _are_names(found: Sequence[Heading], series: dict[str, dict[int, str]]) -> bool:
    """Whether a variable's plain numbers are scenarios, or strays as in ifrs4 and ifrs17."""
    variable = found[0].variable
    numbers = sorted(each.period for each in found if isinstance(each.period, int | float))
    if len(numbers) < len(found) or variable == UNNAMED_VARIABLE:
        return False
    if _BY_SCENARIO.fullmatch(variable):
        return True
    if _VALUE.fullmatch(variable) and 0 < numbers[0] < FIRST_CALENDAR_YEAR:
        flows = (own for name, own in series.items() if not _VALUE.fullmatch(name))
        return not any({*series[variable].values()} <= {*own.values()} for own in flows)
    first, second, *more = numbers
    return not more and first not in {0, 1, second - 1, second} and first < FIRST_CALENDAR_YEAR


def _read_series(variable: str, texts: Sequence[str]) -> list[Heading]:
    """One variable's periods. If one date cannot be read, none is."""
    if all(len(text) < 5 and text.isdecimal() for text in texts):
        return [Heading(variable, int(text)) for text in texts]
    texts = _spelled_out(texts)
    numbers = [_numbered(variable, text) for text in texts]
    wholes = [each.period for each in numbers if each and isinstance(each.period, int)]
    if len(wholes) == len(texts) and (serials := dates.serial_dates(wholes)):
        return [Heading(variable, day) for day in serials]
    dated = [text for text, number in zip(texts, numbers, strict=True) if not number]
    days = iter((dated and dates.read_calendar(dated)) or ())
    return [number or Heading(variable, next(days, None)) for number in numbers]


def _spelled_out(texts: Sequence[str]) -> Sequence[str]:
    """Periods that only the whole series explains: 2011/12, 2025.01, and months without years."""
    if all(not text.isdigit() and re.fullmatch(dates.FINANCIAL_YEAR, text) for text in texts):
        return ["fy" + re.findall(r"\d+", text)[0] for text in texts]
    if any(re.fullmatch(rf"{dates.YEAR}\.0[1-9]", text) for text in texts) and all(
        re.fullmatch(rf"{dates.YEAR}\.(0[1-9]|1[0-2]?)", text) for text in texts
    ):
        return [text.replace(".", "-").ljust(7, "0") for text in texts]  # A cell drops .10's zero.
    months = [dates.MONTHS.get(text.rstrip(".")) for text in texts]
    named = [month for month in months if month]
    if len(named) < 2 or any(
        (later - earlier) % 12 not in (1, 3) for earlier, later in pairwise(named)
    ):
        return texts
    steps = accumulate(((later - earlier) % 12 for earlier, later in pairwise(named)), initial=1)
    return [f"m{next(steps)}" if month else text for text, month in zip(texts, months, strict=True)]


def _numbered(variable: str, text: str) -> Heading | None:
    if _PLANNED.fullmatch(text):
        return Heading(variable, int(text[:4]))
    if part := _OF_YEAR.fullmatch(text):
        count = _PER_YEAR[part[2]] or 1
        return Heading(variable, (int(part[1]) - 1) * count + int(part[3]), count)
    found = _NUMBERED.fullmatch(text) or _UNIT_LAST.fullmatch(text)
    if not found or (found["unit"] or "t") not in _PER_YEAR:
        return None
    number = float(found["number"].replace(",", "."))
    if dates.PACKED_DATE.fullmatch(text) or re.fullmatch(rf"\d\d?\.{dates.YEAR}", text):
        return None
    return Heading(variable, number if number % 1 else int(number), _PER_YEAR.get(found["unit"]))
