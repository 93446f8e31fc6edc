"""The top of a table: its title, its names, and any questions or units beneath them."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest

from selinf._utils.arguments import listing
from selinf.datasets._dates import is_date
from selinf.datasets._delimited import Row
from selinf.datasets._labels import normal_form
from selinf.datasets._numbers import is_number
from selinf.datasets._options import Options
from selinf.datasets._values import MISSING_NUMBER

_QUESTION_OR_UNIT = re.compile(r".*\w\?|\(.+\)|\[.+\]", re.DOTALL)


def filled(fields: list[str]) -> list[int]:
    return [position for position, field in enumerate(fields) if field.strip()]


def _field(fields: list[str], position: int) -> str:
    return fields[position].strip() if position < len(fields) else ""


@dataclass(frozen=True)
class Profile:
    """What the data look like, judged from the first rows."""

    rows: list[list[str]]
    width: int  # the usual number of fields
    used: list[int]  # the positions that hold something
    measured: list[int]  # those that hold mostly numbers or dates
    na_values: list[str]

    @classmethod
    def of(cls, sample: list[Row], options: Options) -> "Profile":
        rows = [fields for _, fields in sample]
        # Titles and notes have one cell, and a header lies in the first half.
        full = [fields for fields in rows if len(filled(fields)) > 1]
        body = full if len(full) > 1 else rows
        body = body[len(body) // 2 :]
        width = Counter(map(len, body)).most_common(1)[0][0]
        body = [fields for fields in body if len(fields) == width]
        used = sorted({position for fields in body for position in filled(fields)})
        absent = {*MISSING_NUMBER, *(value.lower() for value in options.na_values)}
        measured = []
        for position in used:
            cells = [fields[position].strip() for fields in body]
            cells = [cell for cell in cells if cell.lower() not in absent][:20]
            if cells and sum(is_number(cell) or is_date(cell) for cell in cells) >= len(cells) / 2:
                measured.append(position)
        return cls(rows, width, used, measured, options.na_values)

    def words(self, fields: list[str]) -> list[str]:
        """What a row has in the columns of numbers, if none of it is a number."""
        cells = [_field(fields, position) for position in self.measured]
        if any(is_number(cell.lstrip("<>")) or is_date(cell) for cell in cells):
            return []
        return [
            cell
            for cell in cells
            if cell.lower() not in MISSING_NUMBER and cell not in self.na_values
        ]

    def recurs(self, fields: list[str]) -> bool:
        """Whether a later row shares a cell with this one, as rows of data do."""
        later = self.rows[self.rows.index(fields) + 1 :]
        positions = [j for j in filled(fields) if fields[j].strip().lower() not in MISSING_NUMBER]
        return any(_field(other, j) == _field(fields, j) for other in later for j in positions)


def split_header(
    sample: list[Row], profile: Profile, options: Options
) -> tuple[list[str], list[Row]]:
    """The names by position, and the sample's rows of data. A name is "" if there is none."""
    if options.header == []:
        return [f"x{j + 1}" for j in range(profile.width)], sample
    if options.header is None:
        start, stop = _find_header(sample, profile, options)
    else:
        start = 0
        stop = max(sum(line in options.header for line, _ in sample), 1)
    names = _join_names([fields for _, fields in sample[start:stop]])
    header_line = sample[start][0]
    below = sample[stop:]
    if not below:
        raise ValueError(
            f"It holds no rows below {options.where([header_line])}; set `header` or `sep`."
        )
    if options.header is None:
        _check_names(header_line, names, below, profile, options)
        _report_header(sample[:start], sample[start:stop], options)
    return names, _without_descriptions(below, profile, options)


def _find_header(sample: list[Row], profile: Profile, options: Options) -> tuple[int, int]:
    """Where in the sample the rows of names start and stop."""
    rows = [fields for _, fields in sample]
    place = next((k for k, row in enumerate(rows) if _is_full(row, profile, options)), 0)
    if not profile.words(rows[place]):
        # These are data. The names above were passed over for having several blanks at the left.
        for above in reversed(range(max(place - 2, 0), place)):
            fields = rows[above]
            if len(fields) == profile.width and profile.words(fields) and not fields[0].strip():
                place = above
                break
    if place + 2 < len(rows) and _is_title(rows[place], rows[place + 1], profile):
        place += 1

    start = place
    stop = place + 1
    if _has_gaps(rows[place], profile) or not _field(rows[place], profile.used[0]):
        is_adjacent = place > 0 and sample[place - 1][0] + 1 == sample[place][0]
        if is_adjacent and _is_upper_names(rows[place - 1], profile):
            start -= 1
        elif _has_gaps(rows[place], profile) and stop < len(rows) and profile.words(rows[stop]):
            stop += 1
    if stop - start == 2 and stop < len(rows):
        # Under two rows of names, pandas gives the names of its index a row of their own.
        named = filled(_join_names(rows[start:stop]))
        unnamed = [position for position in profile.used if position not in named]
        if filled(rows[stop]) == unnamed:
            stop += 1
    return start, stop


def _is_full(fields: list[str], profile: Profile, options: Options) -> bool:
    """Whether a row has a cell for every column, but perhaps that of the row names."""
    count = len(filled(fields))
    if fields[0].startswith("#") and len(fields) != profile.width:
        return False
    if options.sep == " " and len(fields) > profile.width:
        return False  # the words of a title
    if len(profile.used) == 2 and fields[0].strip() and options.sep != " ":
        return count >= 2  # a lone cell is a title
    return count >= len(profile.used) - 1


def _is_title(fields: list[str], following: list[str], profile: Profile) -> bool:
    """Whether a row that stops short of the last column has the real names beneath it."""
    if _field(fields, profile.used[-1]) or not all(_field(following, j) for j in profile.used):
        return False
    if profile.measured:
        return bool(profile.words(following)) and not _repeats_a_name(following)
    first_column = [row[0] for row in profile.rows]
    return _repeats_a_name(first_column) and not profile.recurs(following)


def _repeats_a_name(fields: list[str]) -> bool:
    names = [fields[position].strip() for position in filled(fields)]
    return len(set(names)) < len(names)


def _has_gaps(fields: list[str], profile: Profile) -> bool:
    """Whether a row cannot name the columns by itself."""
    has_blank = not all(_field(fields, position) for position in profile.used[1:])
    return len(fields) >= profile.width and (has_blank or _repeats_a_name(fields))


def _is_upper_names(fields: list[str], profile: Profile) -> bool:
    positions = filled(fields)
    is_caption = fields[positions[0]].strip().endswith(":")
    return len(fields) == profile.width and len(positions) > 1 and not is_caption


def _join_names(rows: list[list[str]]) -> list[str]:
    """Each column's lowest name, after the names above it if that is needed to tell them apart."""
    columns = [list(map(normal_form, parts)) for parts in zip_longest(*rows, fillvalue="")]
    lowest = [next(filter(None, reversed(parts)), "") for parts in columns]
    if len(rows) == 1 or not _repeats_a_name(lowest):
        return lowest
    names = []
    group = ""
    for top, *rest in columns:
        group = top or group  # a heading spans the blank cells to its right
        parts = [group, *rest] if top or any(rest) else []
        names.append(" ".join(dict.fromkeys(filter(None, parts))))
    return names


def _check_names(
    line: int, names: list[str], below: list[Row], profile: Profile, options: Options
) -> None:
    if len(names) > 1 and len(filled(names)) == 1:
        return
    shift = max(profile.width - len(names), 0)  # R gives its row names no header
    over_numbers = [_field(names, j - shift) for j in profile.measured if j >= shift]
    are_values = [is_number(name) or is_date(name) for name in over_numbers if name]
    are_positions = names[-1] == str(len(filled(names)) - 1)  # as pandas numbers its columns
    if not any(are_values) or are_positions:
        return
    next_line, next_fields = below[0]
    if profile.words(next_fields) and not all(are_values):
        raise ValueError(
            f"Either {options.where([line])} or {options.where([next_line])} could hold the names; "
            f"pass header={next_line} or header={line}."
        )
    if all(are_values):
        raise ValueError(
            f"{options.where([line]).capitalize()} looks like data, not names. Pass header=False "
            f"if there are no names, or header={line} if these are the names; for one column "
            'with decimal commas, sep=";".'
        )


def _report_header(titles: list[Row], header: list[Row], options: Options) -> None:
    lines = [line for line, _ in header]
    argument = lines if len(lines) > 1 else lines[0]
    if titles:
        first_words = " ".join(titles[0][1]).strip()[:40]
        options.warn(
            f"Left out {options.where(line for line, _ in titles)} as a title ({first_words!r}). "
            f"Pass header={argument} if that is right, or else the {options.place} of the names."
        )
    if len(lines) > 1:
        options.warn(
            f"The names were put together from {options.where(lines)}. Pass header={argument} "
            f"if that is right, or else the {options.place} of the names."
        )


def _without_descriptions(rows: list[Row], profile: Profile, options: Options) -> list[Row]:
    """The rows, less the question texts or units that some programs put under the names."""
    count = 0
    while count + 1 < len(rows) and rows[count][0] not in options.keep:
        fields = rows[count][1]
        is_qualtrics = any(_is_import_id(row) for _, row in rows[count : count + 2])
        if not is_qualtrics and not _is_description(fields, profile):
            break
        count += 1
    if count:
        lines = [line for line, _ in rows[:count]]
        first = rows[0][1]
        cells = [first[position].strip()[:40] for position in filled(first)]
        options.warn(
            f"Left out {options.where(lines)} as descriptions or units ({listing(cells, 2)}). "
            f"Pass skip={lines} if that is right, keep={lines} for data, or header={lines[0]} "
            "for the names."
        )
    return rows[count:]


def _is_import_id(fields: list[str]) -> bool:
    return any(re.match(r"""\{["']ImportId["']""", field) for field in fields)


def _is_description(fields: list[str], profile: Profile) -> bool:
    is_dashes = all(not field.strip(" -–—") for field in fields)  # for "no unit"
    if is_dashes and len(profile.used) > 1:
        return True
    words = profile.words(fields)
    if (profile.measured and not words) or profile.recurs(fields):
        return False
    marked = [field for field in fields if _QUESTION_OR_UNIT.fullmatch(field.strip())]
    if not profile.measured:
        later = profile.rows[-1]
        is_usual = any(_QUESTION_OR_UNIT.fullmatch(field.strip()) for field in later)
        return len(marked) >= len(fields) / 2 and not is_usual
    # One word beside ordinary labels is more likely a stray value in a row of data.
    labels = [position for position in profile.used if position not in profile.measured]
    stands_alone = len(profile.used) > 1 and not any(_field(fields, j) for j in labels)
    return len(set(words)) > 1 or bool(marked) or stands_alone
