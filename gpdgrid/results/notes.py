"""A result's cautions in words. Every table, file and picture takes them from `Cautions`.

A result that is made from others, such as a kriged surface, lacks their variables. It keeps their
notes instead: `caution_source` numbers the set of notes that each of its fits inherits.
"""

import json
import textwrap
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gpdgrid.core.words import printable
from gpdgrid.results.cautions import checks_made, flags_of, meanings_of, name_of, without_caution
from gpdgrid.results.checks import with_all_checks
from gpdgrid.results.evidence import COMPANIONS, Fits
from gpdgrid.results.status import DOUBTS, Caution, Doubt, Status
from gpdgrid.results.streaming import is_streamed

SOURCE = "caution_source"
_OF_EVERY_FIT = ("caution", SOURCE, "status", "filled", "nearest_years")
_WIDTH = 100
_MOST_SITES_IN_HEADER = 50
_DOUBTS = {name_of(caution): doubt for caution, doubt in DOUBTS.items()}
_UNKNOWN = Doubt(check="a check of a later release", advice="A later release set this caution.")
_NOT_CHECKED = (
    "No record of checks came with these values. Cautions travel with a whole result, and not "
    "with one variable of it."
)


class Note(NamedTuple):
    """One caution at one fit. Any part but the name may be empty."""

    name: str
    site: str
    duration: str
    evidence: str

    def __str__(self) -> str:
        subject = ", ".join(filter(None, [self.site, self.duration]))
        return ": ".join(filter(None, [subject, self.evidence]))


def doubt_of(name: str) -> Doubt:
    return _DOUBTS.get(name, _UNKNOWN)


def caution_variables(
    result: xr.Dataset, like: xr.Dataset | xr.DataArray | None = None
) -> xr.Dataset:
    """All that `Cautions` reads of a result, after every check. It is lazy if `result` is.

    `like` is the part of it that is shown. If that has no return periods, none is far.
    """
    if like is not None and "return_period" in result.coords and "return_period" not in like.coords:
        result = without_caution(result, Caution.FAR_PERIOD).drop_vars("return_period")
    result = with_all_checks(result)
    evidence = [name for doubt in DOUBTS.values() for name in doubt.evidence]
    wanted = {"caution", SOURCE, "status", "filled", *evidence, *COMPANIONS}
    return result.drop_vars([name for name in result.data_vars if name not in wanted])


def source_variable(
    numbers: xr.Variable, sets: Sequence[Sequence[Note]], grid_mapping: dict[str, str]
) -> xr.Variable:
    """`numbers` count `sets` from 1, and are 0 where nothing is inherited."""
    notes = list(dict.fromkeys(note for notes in sets for note in notes))
    position = {note: index for index, note in enumerate(notes)}
    attrs = {
        "long_name": "number of the set of notes behind the cautions, counted from 1",
        "notes": json.dumps(notes),
        "sets": json.dumps([[position[note] for note in notes] for notes in sets]),
    }
    return xr.Variable(numbers.dims, numbers.values.astype(np.int32), attrs | grid_mapping)


class Cautions:
    """The cautions of a result, or of any part of one.

    A lazy one is computed. Of a large stored one only the flags are, and its evidence is fetched
    for the few fits that are quoted.
    """

    def __init__(self, result: xr.Dataset) -> None:
        about = caution_variables(result)
        if is_streamed(about):
            about = about.assign(about[[name for name in _OF_EVERY_FIT if name in about]].compute())
        self.result = about if is_streamed(about) else about.compute()
        has_flags = "caution" in self.result
        flags = flags_of(self.result) if has_flags else xr.Variable((), 0)
        self.fits = Fits(self.result, flags.dims)
        self.flags = self.fits.flat(flags)  # (fit,)
        any_flags = int(np.bitwise_or.reduce(self.flags, initial=0))
        # The cautions that any fit has.
        self.bits = {
            printable(name): bit
            for bit, name in meanings_of(self.result).items()
            if any_flags & bit
        }

    @classmethod
    def of_array(cls, array: xr.DataArray) -> "Cautions":
        """One variable says nothing of cautions, unless it is `caution` itself."""
        return cls(array.to_dataset() if array.name == "caution" else xr.Dataset())

    def notes_at(self, fit: int, name: str | None = None) -> list[Note]:
        """Those of all its cautions, or of one."""
        inherited = self._sets[self._sources[fit]]
        notes = []
        for own_name, bit in self.bits.items():
            if self.flags[fit] & bit and name in (None, own_name):
                of_sources = [note for note in inherited if note.name == own_name]
                notes += of_sources or [self._own_note(own_name, fit)]
        return notes

    def details(self) -> xr.Variable:
        """The notes of each fit as one text, for a cell of a table."""
        texts = np.full(self.flags.size, "", object)
        for fit in np.flatnonzero(self.flags).tolist():
            notes = self.notes_at(fit)
            texts[fit] = " | ".join(f"{note.name}: {note}".removesuffix(": ") for note in notes)
        return self.fits.unflat(texts)

    def count(self, name: str) -> int:
        """The sites that have this caution at any duration."""
        return int(self._by_site(self.flags & self.bits[name]).sum())

    def examples(self, name: str, most_sites: int) -> list[str]:
        """The notes of the first sites with this caution, and a last line if there are more."""
        fits = np.flatnonzero(self.flags & self.bits[name])
        if not doubt_of(name).is_local:
            fits = fits[:1]
        # Fits that inherit the same notes need only be read once.
        if len(self._sets) > 1:
            keys = np.where(self._sources[fits] > 0, -self._sources[fits], fits)
            fits = fits[np.sort(np.unique(keys, return_index=True)[1])]
        by_site: dict[str, dict[str, list[str]]] = {}
        for fit in map(int, fits):
            for note in self.notes_at(fit, name):
                if note.site not in by_site and len(by_site) == most_sites:
                    return [*_merged(name, by_site), "and others"]
                durations = by_site.setdefault(note.site, {}).setdefault(note.evidence, [])
                if note.duration not in durations:
                    durations.append(note.duration)
        return _merged(name, by_site)

    def heading(self, name: str) -> str:
        """Such as 'Caution, clustered, at 3 of 47 sites'."""
        if self.n_sites <= 1:
            return f"Caution, {name}"
        info = self.fits.info
        noun = "places" if info.is_kriged and not info.is_filled else "sites"
        return f"Caution, {name}, at {self.count(name):,} of {self.n_sites:,} {noun}"

    def lines(self, most_sites: int) -> list[str]:
        """Each caution with its advice, and under it, indented, the sites that it is set at."""
        lines = []
        for name in self.bits:
            lines.append(f"{self.heading(name)}: {doubt_of(name).advice}")
            lines += [f"  {example}" for example in self.examples(name, most_sites)]
        return lines

    def paragraphs(self, most_sites: int) -> list[str]:
        """Those lines and what else was checked, wrapped for a terminal."""
        return [
            textwrap.fill(line, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
            for line in (*self.lines(most_sites), self.checked())
        ]

    def text(self) -> str:
        """The same for the header of a file."""
        return "\n".join([*self.lines(_MOST_SITES_IN_HEADER), self.checked()])

    @cached_property
    def checks(self) -> list[str]:
        """The names of the checks that were made, and that had something to go on."""
        if not self.n_sites:
            return []
        made = checks_made(self.result)
        return [printable(name) for name in made if not self._lacks_evidence(name)]

    def checked(self) -> str:
        """The sentence that says what else was looked for."""
        if not self.n_sites:
            return "Nothing was checked, as there are no levels."
        if not self.checks:
            return _NOT_CHECKED
        passed = [doubt_of(name).check for name in self.checks if name not in self.bits]
        info = self.fits.info
        where = " at the nearest sites" if info.is_kriged and SOURCE in self.result else ""
        opening = "Also checked" if self.bits else "Checked"
        sentence = f"{opening}{where}, with nothing found: {'; '.join(passed) or 'nothing else'}."
        is_of_gauges = "station" in self.result.coords or "nearest_station" in self.result.variables
        if is_of_gauges and name_of(Caution.OPEN_FINDING) not in self.checks:
            sentence += " Not checked: the gauges' records (see `gpdgrid check`)."
        return sentence

    @cached_property
    def n_sites(self) -> int:
        """Those that have levels."""
        return int(self._by_site(self.has_levels).sum())

    @cached_property
    def has_levels(self) -> NDArray[np.bool_]:
        """(fit,)."""
        has_levels = self.flags != 0
        if self.fits.has("status"):
            has_levels |= self.fits.column("status") == Status.OK
        elif self.fits.has("nearest_years"):
            has_levels |= np.isfinite(self.fits.column("nearest_years"))
        else:
            has_levels[:] = True
        if self.fits.has("filled"):
            has_levels |= self.fits.column("filled") == 1
        return has_levels

    def _by_site(self, flags: NDArray[Any]) -> NDArray[np.bool_]:
        return np.asarray(flags.reshape(-1, self.fits.n_durations).any(axis=1))

    def _lacks_evidence(self, name: str) -> bool:
        variables = [self.result[v] for v in doubt_of(name).evidence if v in self.result.data_vars]
        return bool(variables) and all(bool(array.isnull().all()) for array in variables)

    def _own_note(self, name: str, fit: int) -> Note:
        doubt = doubt_of(name)
        evidence = self.fits.quote(doubt.evidence, fit)
        if not doubt.is_local:
            return Note(name, "", "", evidence)
        return Note(name, self.fits.site(fit), self.fits.duration(fit), evidence)

    @cached_property
    def _sources(self) -> NDArray[Any]:
        """(fit,): positions in `_sets`."""
        if len(self._sets) == 1:
            return np.broadcast_to(0, self.flags.size)
        return np.nan_to_num(self.fits.column(SOURCE)).astype(int)

    @cached_property
    def _sets(self) -> list[list[Note]]:
        attrs = self.result[SOURCE].attrs if self.fits.has(SOURCE) else {}
        notes = [Note(*map(printable, parts)) for parts in json.loads(attrs.get("notes", "[]"))]
        sets = json.loads(attrs.get("sets", "[]"))
        return [[], *([notes[index] for index in indices] for indices in sets)]


def _merged(name: str, by_site: dict[str, dict[str, list[str]]]) -> list[str]:
    """A line for each site and piece of evidence, with all the durations that share it."""
    lines = []
    for site, by_evidence in by_site.items():
        for evidence, durations in by_evidence.items():
            lines.append(str(Note(name, site, ", ".join(filter(None, durations)), evidence)))
    return [line for line in lines if line]
