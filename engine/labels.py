"""When two labels or ids are the same: exactly when their texts here are equal.

A number is the text that one would type for it, so 1, 1.0 and "1" are one label. Text is kept
as it is, so "01" is another, and "NA" is a label like any other. A blank is the empty text.
"""

import datetime
import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from actuxl.arrays import Ints
from actuxl.errors import InputError

_WIDEST_COUNTED_RANGE = 100_000
_FLAGS = (bool, np.bool_)
TOTAL_WORD = (
    "(?:grand|sub|sous|sotto|zwischen|gesamt|eind|del)?(?:totals?|totaal|totale|totali|totaux|totalt"
    "|totais|summe|summa)|gesamt|(?:gesamt|teil)?ergebnis|insgesamt|somme|suma|somma|soma|razem"
    "|ogółem|celkem|összesen|yhteensä|toplam|итого|всего|σύνολο|合計|合计|总计|總計|小计|小計|합계|소계"
)
_DIGIT = re.compile(r"\d")
_SAYS_TOTAL = re.compile(rf"(?:.*[\W_])?(?:{TOTAL_WORD})(?:[\W_].*)?|sum|all|overall")


def label_text(value: object) -> str:
    """The one text of a label. None, NaN and white space alone are blank."""
    if isinstance(value, str):
        return "" if value.isspace() else str(value)
    if isinstance(value, _FLAGS):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int):
        return str(value)
    if pd.isna(value) is True or value is np.ma.masked:
        return ""
    if isinstance(value, float | np.floating | Decimal):
        whole = abs(float(value)) < 1e21 and value == int(value)
        return str(int(value)) if whole else repr(float(str(value)))
    if isinstance(value, datetime.datetime | np.datetime64):
        return str(pd.Timestamp(value).isoformat(sep=" ")).removesuffix(" 00:00:00")
    return str(value)


def says_total(label: str) -> bool:
    """Whether a label is All, or has a word for a total in it."""
    return not label.isdigit() and bool(_SAYS_TOTAL.fullmatch(label.lower()))


def is_unlike(label: str, others: Iterable[str], share: float = 0.0) -> bool:
    """Whether a label is of another make than most others, as Term is beside P001.

    Up to `share` of the others may be like it, as other headings are.
    """
    others = list(others)
    if not _DIGIT.search(label + "".join(others)):
        return False
    for form in (has_digit, _make):
        forms = Counter(map(form, others))
        usual = max(forms.values(), default=0) >= (0.8 - 0.6 * share) * max(len(others), 1)
        if usual and forms[form(label)] <= share * (len(others) - 1):
            return form is has_digit or has_digit(label)
    return False


def is_word_among_codes(label: str, ids: list[str]) -> bool:
    """Whether a label is words where ids are codes, and is no code that merely lacks digits."""
    has_word = re.search(r"(?<![^ ])[^\W\d_]{2}", label) and (" " in label or not has_digit(label))
    if not has_word or not is_unlike(label, ids, 0.3):
        return False
    is_code = label.isalpha() and not label.istitle() and len(label) in map(len, ids)
    return not is_code or all(policy[-1:].isdigit() for policy in ids)


@lru_cache(maxsize=256)
def has_digit(label: str) -> bool:
    return any(map(str.isdigit, label))


@lru_cache(maxsize=256)
def _make(label: str) -> str:
    return re.sub(r"[^\W_]+", lambda word: "9" if has_digit(word[0]) else "a", label)


def columns_of(table: pd.DataFrame | None) -> dict[str, pd.Series]:
    """The columns of a table whose headers are text. None has none."""
    return {} if table is None else {name: table[name] for name in table.columns}


def label_codes(values: Any) -> tuple[Ints, list[str]]:
    """Each value's position in the list of distinct labels, and that list, in no set order."""
    codes, texts = narrow_label_codes(values)
    return codes.astype(np.intp), texts


def narrow_label_codes(values: Any) -> tuple[NDArray[np.integer[Any]], list[str]]:
    """The same without a copy: the codes are of any integer type, and may be the input's own."""
    if not hasattr(values, "dtype"):
        values = np.fromiter(values, dtype=object)
    codes, distinct = _factorized(values)
    texts = [label_text(value) for value in distinct]
    if len(codes) and codes.min() < 0:
        texts.append("")  # pandas codes a missing value as -1, which now points here.
    elif len(set(texts)) == len(texts):
        return codes, texts
    positions: dict[str, int] = {}
    merged = np.array([positions.setdefault(text, len(positions)) for text in texts], np.intp)
    return merged[codes], list(positions)


def label_texts(values: Any) -> NDArray[np.object_]:
    """The text of every value in a list, array, Series or Index."""
    codes, texts = label_codes(values)
    return np.array(texts, dtype=object)[codes]


def _factorized(values: Any) -> tuple[NDArray[np.integer[Any]], Any]:
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, used = _factorized(pd.Categorical(values).codes)
        categories = [*values.dtype.categories.tolist(), None]
        return codes, [categories[code] for code in used]
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "i" and len(values):
        integers = np.asarray(values)
        low, high = int(integers.min()), int(integers.max())
        if high - low < _WIDEST_COUNTED_RANGE:  # Ticking off is quicker than hashing.
            codes = np.subtract(integers, low, dtype=np.int64) if low else integers
            present = np.zeros(high - low + 1, bool)
            for part in np.split(codes, [_WIDEST_COUNTED_RANGE]):
                if not present.all():  # The first rows usually show every value.
                    present[part] = True
            if not present.all():
                codes = (np.cumsum(present) - 1)[codes]
            return codes, (np.flatnonzero(present) + low).tolist()
    codes, distinct = pd.factorize(values)
    if values.dtype == object and any(_is_zero_or_one(value) for value in distinct):
        # Python holds that True equals 1; a worksheet does not.
        flags = [label_text(v) if isinstance(v, bool | np.bool_) else v for v in values]
        codes, distinct = pd.factorize(np.fromiter(flags, dtype=object))
    # As Python numbers, float32 values would gain digits and NumPy dates become integers.
    keep = values.dtype == np.float32 or values.dtype.kind == "M"
    return codes, np.asarray(distinct) if keep else distinct.tolist()


def _is_zero_or_one(value: object) -> bool:
    return isinstance(value, int | float | np.number | np.bool_) and value in (0, 1)


def missing_policies(named: str, source: str, where: str) -> InputError:
    """The refusal of a table, `where`, that lacks some policies of another."""
    remedy = "Give the same policies in both, with ids that match exactly."
    found = f"These policies of {source} are missing from {where}: {named}. {remedy}"
    return InputError(found, kind="missing policies")
