"""Make a user's values fit for least squares: scale columns, take logarithms, set errors aside.

A symptom in the values or in a trial fit's residuals proposes a step. It stays only if the mean
absolute error on held-out entries clearly falls. Thresholds alone would drop good entries from a
clean matrix whose rows differ in size.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni import symptoms
from sni.observations import Observations
from sni.symptoms import Columns
from sni.transform import Transform

# Fits the entries that a mask keeps. For every entry, it returns an estimate, and the standard
# deviation of that estimate's error.
TrialFit = Callable[[Observations, Array], tuple[Array, Array]]
# Fits them as the final model is fitted, and estimates each entry from the others of its row.
FinalFit = Callable[[Observations, Array], Array]

FAR = 5.0  # standard deviations, beyond which an entry is set aside
# Residuals propose that if one is this far out, or the far ones hold this share of the squares.
_VERY_FAR, _FAR_SHARE = 10.0, 0.1
_SUSPECT, _OF_THE_WORST = 3.5, 0.6
RESOLUTION = 1e-3  # of a column's spread; a smaller error is never gross
_FEWEST_ENTRIES = 50  # Fewer cannot spare enough to judge a step.
_HELD_OUT_ENTRIES, _HELD_OUT_SHARES = 2000, (0.1, 0.2)
_NEVER_HELD_OUT = 10  # of the furthest values; held out, a lone typo would harm no trial
_STANDARD_ERRORS, _LEAST_GAIN = 2.0, 0.02  # of a clear gain; the latter of the median error
_LARGEST_GAIN = 10.0  # that one entry counts for, in median errors
_POOLING = 10  # A column's noise leans on the others' as if on this many entries.
_RMSE_TOLERANCE = 1.03
_CLEARLY_LESS = 0.9  # of one final fit's error, relative to another's
_ROUNDS, _SETTLED = 5, 0.03  # of setting aside, which ends once this share changes sides


@dataclass(frozen=True, eq=False)
class Preparation:
    """What is done to a table's values. `is_outlier` has an element for each entry."""

    transform: Transform
    is_outlier: Array
    replaces_vbmf: bool = False

    def __str__(self) -> str:
        transform, steps = self.transform, []
        if logged := np.count_nonzero(transform.logged):
            steps.append(f"took logarithms of {logged:,} of {len(transform.logged):,} columns")
        if transform.is_scaled:
            steps.append("put the columns on one scale")
        if count := np.count_nonzero(self.is_outlier):
            steps.append(f"set aside {count:,} of {len(self.is_outlier):,} values as gross errors")
        if bounded := np.count_nonzero(np.isfinite(transform.low) | np.isfinite(transform.high)):
            steps.append(f"bounded the estimates of {bounded:,} column(s)")
        if self.replaces_vbmf:
            steps.append("replaced vbmf by factor analysis, which more than halves its errors")
        return f"preparation: {'; '.join(steps) or 'none was needed'}"


def prepare(
    entries: Observations,
    fit: TrialFit,
    seed: int,
    *,
    scales: bool = True,
    final_fit: FinalFit | None = None,
) -> Preparation | None:
    """Choose the preparation of these entries, or return None if they are ratings.

    Without `scales`, the model is taken to put the columns on one scale by itself. With a
    `final_fit`, the steps that the trials chose must be confirmed by it.
    """
    width, none = entries.shape[1], np.zeros(entries.nnz, bool)
    if (levels := symptoms.rating_levels(entries.values)) is not None:
        if (
            levels[0] > 0
            or not (flags := symptoms.are_flags(entries.cols, entries.values, width)).any()
        ):
            return None
        low, high = np.where(flags, 0.0, levels[0]), np.where(flags, 1.0, levels[-1])
        return Preparation(replace(Transform.identity(width), low=low, high=high), none)

    transform, is_outlier = Transform.identity(width), none
    if entries.nnz >= _FEWEST_ENTRIES:
        trials = _Trials(entries, fit, seed, scales)
        form, is_outlier = trials.choose()
        if final_fit:
            form, is_outlier = trials.confirmed(form, is_outlier, final_fit)
        transform = form.transform
    cols, values = entries.cols[~is_outlier], entries.values[~is_outlier].astype(np.float64)
    own_units = transform.is_scaled or not scales
    low, high = symptoms.bounds(cols, values, width, own_units=own_units)
    low = np.where(transform.logged, np.maximum(low, 0), low)
    return Preparation(replace(transform, low=low, high=high), is_outlier)


def without_gross_errors(table: Array, errors_of: Callable[[Array], Array]) -> Array:
    """Blank each row's worst cell until none is far out. One error makes the rest look bad.

    `errors_of` takes rows with NaN in their gaps. It returns how many standard deviations each cell
    lies from what the rest of its row predicts.
    """
    table, rows = table.copy(), np.arange(len(table))
    while len(rows) > 0:
        distances = np.nan_to_num(np.abs(errors_of(table[rows])))
        is_far = distances.max(axis=1) > FAR
        rows = rows[is_far]
        table[rows, distances[is_far].argmax(axis=1)] = np.nan
    return table


class _Form(NamedTuple):
    """The entries under one transform."""

    transform: Transform
    values: Array
    columns: Columns
    distances: Array  # of each value from what is usual in its column and its row


class _Trial(NamedTuple):
    """One fit without the held-out entries, and without those that are `aside`."""

    form: _Form
    aside: Array
    errors: Array  # absolute, of the held-out entries, in the user's units
    residuals: Array  # absolute, of every entry, in the form's units
    sizes: Array  # the same, in standard deviations
    distances: Array  # the same, but smaller in a row that is noisy throughout


class _Trials:
    """Fits one part of the entries under each proposed step, and scores it on the rest."""

    def __init__(self, entries: Observations, fit: TrialFit, seed: int, scales: bool) -> None:
        self._entries, self._fit, self._scales = entries, fit, scales
        self._rows, self._cols = entries.rows.astype(np.intp), entries.cols.astype(np.intp)
        self._values = entries.values.astype(np.float64)
        self._forms = self._proposed_forms()
        share = np.clip(_HELD_OUT_ENTRIES / entries.nnz, *_HELD_OUT_SHARES)
        self._held_out = np.random.default_rng([seed, 3]).random(entries.nnz) < share
        for form in self._forms:
            far = np.flatnonzero(form.distances > FAR)
            self._held_out[far[np.argsort(-form.distances[far])[:_NEVER_HELD_OUT]]] = False
        self._units = self._forms[0].columns.spread[self._cols[self._held_out]]

    def choose(self) -> tuple[_Form, Array]:
        """Return the best form, and the entries to set aside under it."""
        plain, best = self._first_trials(self._forms[0])
        has_suspects = False
        for form in self._forms[1:]:
            has_suspects |= best is not plain
            rivals = self._first_trials(form)
            # A form in which no value looks wrong need not win clearly over setting some aside.
            explains = has_suspects and not _shows_gross_errors(rivals[0])
            gain = np.sum((best.errors - rivals[1].errors) / self._units)
            if (explains and gain > 0) or self._is_better(rivals[1], best):
                plain, best = rivals
        is_outlier = plain.aside
        if best is not plain:
            best = self._refined(best)
            if self._is_better(best, plain):
                # Several errors make a short row look noisy, which must not excuse them.
                is_outlier = np.where(best.aside, best.sizes, best.distances) > FAR
            elif not self._is_better(plain, best):
                is_outlier = _typos(best)
        if best.form.transform.is_scaled:
            # Least squares wants the same noise in every column, rather than the same spread.
            even = self._trial(self._with_even_noise(best), best.aside)
            best = even if self._is_better(even, best) else best
        return best.form, is_outlier

    def confirmed(self, form: _Form, is_outlier: Array, fit: FinalFit) -> tuple[_Form, Array]:
        """Drop the steps that do not help when nothing is held out.

        With fewer entries a trial can miss a weak component that the final fit finds, and beside
        such a trial any step looks good. More trials would only repeat the mistake.
        """
        given, none, cols = self._forms[0], np.zeros_like(is_outlier), self._cols
        if form is given and not is_outlier.any():
            return given, none

        def error(form: _Form, aside: Array) -> float:
            estimates = fit(self._entries.with_values(form.values), ~aside)
            errors = np.abs(form.transform.restore(cols, estimates) - self._values)
            return float(np.sum(errors / given.columns.spread[cols], where=~is_outlier))

        to_beat = _CLEARLY_LESS * error(given, is_outlier)
        if form is not given and error(form, is_outlier) < to_beat:
            return form, is_outlier
        does_harm = is_outlier.any() and error(given, none) < to_beat
        return given, none if does_harm else is_outlier

    def _refined(self, trial: _Trial) -> _Trial:
        """Refit without the suspects. Each fit shows errors better, and frees good entries."""
        for _ in range(_ROUNDS):
            suspects = self._suspects(trial)
            if np.count_nonzero(suspects != trial.aside) <= _SETTLED * np.count_nonzero(suspects):
                break
            trial = self._trial(trial.form, suspects)
        return trial

    def _first_trials(self, form: _Form) -> tuple[_Trial, _Trial]:
        """Return the trial of all entries, and one without the suspects if that looks better."""
        plain = self._trial(form, np.zeros(self._entries.nnz, bool))
        if not _shows_gross_errors(plain):
            return plain, plain
        suspects = self._suspects(plain) | (form.distances > _SUSPECT)
        trimmed = self._trial(form, suspects & ~self._held_out)
        gains = (plain.errors - trimmed.errors) / self._units
        return plain, trimmed if gains.sum() > 0 or _typos(trimmed).any() else plain

    def _suspects(self, trial: _Trial) -> Array:
        """Return the entries to leave out next.

        An error in the fit makes its whole row look bad, so only a row's worst entries leave.
        """
        fitted = np.where(trial.aside | self._held_out, 0, trial.sizes)
        worst = symptoms.extremes(self._rows, fitted, self._entries.shape[0])[1]
        leaves = (trial.sizes > _SUSPECT) & (fitted > _OF_THE_WORST * worst[self._rows])
        return leaves | (trial.aside & (trial.sizes > _SUSPECT))

    def _proposed_forms(self) -> list[_Form]:
        """Return the values as given, and under each transform that a symptom proposes."""
        cols, values, width = self._cols, self._values, self._entries.shape[1]
        given = self._form(Transform.identity(width))
        forms = [given]
        if self._scales and given.columns.differ_in_size():
            forms.append(self._scaled(given))
        least, _ = symptoms.extremes(cols, values, width)
        logged = given.columns.skewed(among=(least >= 0) & given.columns.varies)
        if logged.any() and values[logged[cols]].any():
            # A column with zeros is shifted by its least step, so that counts get log(1 + x).
            steps, _ = symptoms.extremes(cols[values > 0], values[values > 0], width)
            steps = np.where(np.isfinite(steps), np.maximum(steps, given.columns.median / 4), 1)
            if logged[given.columns.varies].all():
                logged = least >= 0
            shift = np.where(logged & (least == 0), steps, 0)
            if shift.any() and not given.columns.differ_in_size():
                shift = logged * np.median(shift[shift > 0])
            form = self._form(replace(given.transform, logged=logged, shift=shift))
            if logged.all() or not self._scales:
                forms.append(form)
            if self._scales and (not logged.all() or form.columns.differ_in_size()):
                forms.append(self._scaled(form))
        return forms

    def _form(self, transform: Transform) -> _Form:
        (m, n), cols = self._entries.shape, self._cols
        values = transform.apply(cols, self._values)
        columns = Columns.of(cols, values, n)
        sizes = np.abs(values - columns.median[cols]) * (columns.varies / columns.spread)[cols]
        return _Form(transform, values, columns, symptoms.relative_sizes(self._rows, sizes, m))

    def _scaled(self, form: _Form, unit: Array | None = None) -> _Form:
        """Centre each column, and divide it by `unit`, which is by default its spread."""
        old, columns = form.transform, form.columns
        unit = columns.spread if unit is None else unit
        centre = old.centre + old.unit * columns.median
        transform = replace(old, centre=centre, unit=old.unit * unit)
        columns = replace(columns, median=0 * centre, spread=columns.spread / unit)
        return _Form(transform, transform.apply(self._cols, self._values), columns, form.distances)

    def _with_even_noise(self, trial: _Trial) -> _Form:
        counts = trial.form.columns.counts
        noise = symptoms.medians(self._cols, trial.residuals, len(counts)) + RESOLUTION
        usual = np.median(noise[counts > 0])
        return self._scaled(trial.form, (noise / usual) ** (counts / (counts + _POOLING)))

    def _trial(self, form: _Form, aside: Array) -> _Trial:
        (m, n), rows, cols, held_out = self._entries.shape, self._rows, self._cols, self._held_out
        means, deviations = self._fit(self._entries.with_values(form.values), ~(aside | held_out))
        estimates = form.transform.restore(cols[held_out], means[held_out])
        floor = RESOLUTION * form.columns.spread[cols]
        residuals = np.abs(form.values - means)
        sizes = residuals / np.maximum(deviations, floor)
        sizes /= symptoms.usual_size(sizes[held_out]) or 1
        sizes = symptoms.relative_sizes(cols, sizes, n)
        sizes *= form.columns.varies[cols] & (residuals > FAR * floor)
        errors = np.abs(estimates - self._values[held_out])
        distances = symptoms.relative_sizes(rows, sizes, m)
        return _Trial(form, aside, errors, residuals, sizes, distances)

    def _is_better(self, new: _Trial, old: _Trial) -> bool:
        """Say whether the held-out error clearly falls, with each column in units of its spread.

        The gain must not be paid for by a few large errors, or by the largest columns.
        """
        after, before = new.errors / self._units, old.errors / self._units
        if not after.sum() < before.sum():
            return False
        # A gross error that neither fit comes near would decide the squares by chance.
        counts = (new.distances[self._held_out] <= FAR) | (after > 2 * before)
        # A few huge errors would make any gain look like chance.
        usual = np.median(before)
        gains = np.clip(before - after, -_LARGEST_GAIN * usual, _LARGEST_GAIN * usual)
        chance = _STANDARD_ERRORS * gains.std() / np.sqrt(len(gains))
        return bool(
            gains.mean() > max(chance, _LEAST_GAIN * usual)
            and np.linalg.norm(after[counts]) < _RMSE_TOLERANCE * np.linalg.norm(before[counts])
            and after.sum() * new.errors.sum() < before.sum() * old.errors.sum()
        )


def _typos(trial: _Trial) -> Array:
    """Return the entries that are very far both from the other values and from their estimate.

    A few of them may spoil too few held-out entries to show a clear gain.
    """
    return np.minimum(trial.distances, trial.form.distances) > _VERY_FAR


def _shows_gross_errors(trial: _Trial) -> bool:
    """Say whether values or residuals lie far out. A fit can bend to a typo, and so hide it."""
    squares = trial.distances**2
    return bool(
        max(trial.distances.max(), trial.form.distances.max()) > _VERY_FAR
        or squares[squares > FAR**2].sum() > _FAR_SHARE * squares.sum()
    )
