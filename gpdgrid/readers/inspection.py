"""What `gpdgrid inspect` prints: how the input was understood, as far as reading got."""

import textwrap
from itertools import groupby

from gpdgrid.core.lengths import spell_length
from gpdgrid.readers import names
from gpdgrid.readers.account import Account
from gpdgrid.readers.input_summary import summarize_input
from gpdgrid.readers.overview import Overview, overview_of_readings, overview_of_totals
from gpdgrid.readers.precipitation import Examination
from gpdgrid.readers.time_axis import show_time

_MOST_ACCOUNTS = 5
_MOST_LINES_OF_A_KIND = 12
_WIDTH = 100
_INDENT = 11


def overview_of(examination: Examination) -> Overview | None:
    """None if reading stopped before it had any values."""
    if examination.data is not None:
        return overview_of_totals(examination.data)
    readings = [one for account in examination.report.accounts for one in account.readings]
    return overview_of_readings(readings) if readings else None


def describe(examination: Examination, overview: Overview | None) -> str:
    data, report, refusal = examination
    blocks = [_describe_account(account) for account in report.accounts[:_MOST_ACCOUNTS]]
    if len(report.accounts) > _MOST_ACCOUNTS:
        n_more = len(report.accounts) - _MOST_ACCOUNTS
        blocks.append(f"And {n_more:,} more files. Inspect one alone to see its account.")
    if not report.accounts:
        files = [f"{source} ({source.format.name})" for source in report.sources]
        blocks.append(_labelled("File", [names.listing(files, _MOST_ACCOUNTS)]))
    if data is not None:
        blocks.append(summarize_input(data, report))
    if overview is not None:
        blocks += [_describe_years(overview), _describe_peaks(overview)]
    if refusal is not None:
        blocks.append(_labelled("Refused", [str(refusal)]))
    return "\n\n".join(filter(None, blocks))


def _describe_account(account: Account) -> str:
    by_role = groupby(sorted(account.columns, key=lambda use: use.role), lambda use: use.role)
    columns = [
        f"{names.listing([use.heading or '(no heading)' for use in uses], 8)} → {role}"
        for role, uses in by_role
    ]
    columns.sort(key=lambda line: "→ set aside" in line)
    steps = [
        f"{spell_length(part.step)}, from {show_time(part.first)} to {show_time(part.last)}"
        for part in account.stretches
    ]
    flags = [
        f"{use.flag!r} in {use.column}: {use.meaning} ({use.rows:,} rows)" for use in account.flags
    ]
    set_aside = [f"{n:,} rows: {reason}" for reason, n in account.rows_set_aside.most_common()]
    absent = account.absent_steps and f"steps without a row are {account.absent_steps}"
    lines = {
        "File": [f"{account.name} ({account.format})"],
        "Service": [account.service or "none recognised"],
        "Rows": [] if account.rows is None else [f"{account.rows:,}"],
        "Columns": columns,
        "Stated in": [account.units] if account.units else [],
        "Step": [*steps, absent] if absent else steps,
        "Flags": flags,
        "Set aside": set_aside,
    }
    return "\n".join(_labelled(label, texts) for label, texts in lines.items() if texts)


def _labelled(label: str, texts: list[str]) -> str:
    """One line for each text, with the label before the first."""
    if len(texts) > _MOST_LINES_OF_A_KIND:
        texts = [*texts[:_MOST_LINES_OF_A_KIND], f"and {len(texts) - _MOST_LINES_OF_A_KIND:,} more"]
    lines = []
    for number, text in enumerate(texts):
        start = ("" if number else f"{label}:").ljust(_INDENT)
        lines += textwrap.wrap(
            text,
            _WIDTH,
            initial_indent=start,
            subsequent_indent=" " * (_INDENT + 2),
            break_long_words=False,
            break_on_hyphens=False,
        )
    return "\n".join(lines)


def _describe_years(overview: Overview) -> str:
    if overview.years.empty:
        return ""
    total = "Sum, as written" if overview.is_raw else "Total (mm)"
    valid = "Values" if overview.is_raw else "Valid steps"
    lines = [f"Year  {total:>15}  {valid:>11}"]
    for year, row in overview.years.iterrows():
        lines.append(f"{year:<4}  {row['total']:>15,.1f}  {row['valid']:>11,.0f}")
    if any(peak.site for peak in overview.peaks):
        lines.append("These are means over the sites.")
    return "\n".join(lines)


def _describe_peaks(overview: Overview) -> str:
    if not overview.peaks:
        return ""
    kind = "values, as written" if overview.is_raw else "totals in mm, by their start"
    lines = [f"The highest {kind}:"]
    for peak in overview.peaks:
        lines.append(f"{peak.value:>10.5g}  {peak.when}  {peak.site}".rstrip())
    return "\n".join(lines)
