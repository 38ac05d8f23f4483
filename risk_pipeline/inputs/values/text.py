"""Cells as text: tidying them, and the words that mean empty, true or false."""

from collections.abc import Iterable, Sequence

from risk_pipeline.inputs.spec import Field, InputSpec
from risk_pipeline.warehouse.sql import literal

NULL_MARKERS = (
    *("NULL", "null", "Null", "(null)", "NA", "N/A", "n/a", "n.a.", "N.A.", "n.d.", "N.D.", "n/d", "N/D"),
    *("None", "<NA>", "\\N", ".", "-", "–", "—"),
)
SPREADSHEET_ERROR = r"#(N/[AD]|DIV/0!|(REF|RIF|VALUE|VALORE|NUM|NULL|NULLO|SPILL|CALC)!|(NAME|NOME)\?|##+)"
TRUE_WORDS = ("true", "t", "1", "1.0", "y", "yes", "s", "si", "sì", "sí", "si'", "vero")
FALSE_WORDS = ("false", "f", "0", "0.0", "n", "no", "falso")

_BLANKS = r"[\s\pZ\x00\x{FEFF}\x{200B}]+"


def is_tidy(text: str) -> str:
    """A quick test that most cells pass. It is false of spreadsheet errors, and of anything that ``clean`` changes."""
    return f"({text} >= '$' AND {text}[-1] > ' ' AND strlen({text}) = length({text}))"


def clean(text: str) -> str:
    """Without blanks around it, with spaces and accents in one form, and null if nothing is left."""
    spaced = f"replace({text}, chr(160), ' ')"
    trimmed = f"nullif(nfc_normalize(regexp_replace({spaced}, '^{_BLANKS}|{_BLANKS}$', '', 'g')), '')"
    return f"CASE WHEN {is_tidy(text)} THEN {text} ELSE {trimmed} END"


def is_filled(columns: Sequence[str]) -> str:
    """Whether a row has more than blanks. The first cell nearly always tells."""
    visible = f"NOT regexp_full_match(concat(' ', {', '.join(columns)}), '{_BLANKS}')"
    return f"CASE WHEN {columns[0]} BETWEEN '!' AND '~' THEN true ELSE {visible} END"


def is_fractional(sql_type: str | None) -> bool:
    return (sql_type or "").startswith(("DOUBLE", "FLOAT", "DECIMAL")) and not (sql_type or "").endswith("]")


def as_text(column: str, sql_type: str | None) -> str:
    """A typed column as text. The number 7.0 is 7, since a column of whole numbers with gaps is often stored so."""
    if is_fractional(sql_type):
        return rf"regexp_replace({column}::VARCHAR, '\.0+$', '')"
    return f"({column}::VARCHAR)" if sql_type else column


def null_markers(spec: InputSpec, f: Field) -> list[str]:
    """Text that names something has none: NA may be an id, a segment or Naples."""
    naming = f.required or f.name in spec.key or any(f.name in names for sets in spec.any_of for names in sets)
    if f.kind == "text" and naming:
        return []
    return [marker for marker in NULL_MARKERS if marker.lower() not in f.codes]


def is_among(text: str, words: Iterable[str]) -> str:
    return f"{text} IN ({', '.join(map(literal, words))})"
