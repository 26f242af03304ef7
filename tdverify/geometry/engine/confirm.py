"""Turns floating-point multipliers into exact certificates that a row is redundant.

A row that is redundant by a margin takes short rounded multipliers, and the box absorbs their error.
Where the box is open, or there is no margin, the multipliers are solved for exactly.
"""

import numpy as np
from flint import fmpz_mat

from tdverify.geometry.engine.budget import Meter
from tdverify.geometry.engine.kept_rows import NO_ROW, KeptRows
from tdverify.geometry.engine.polar import Exact
from tdverify.geometry.engine.system import Certificate
from tdverify.geometry.integers import Floats, Indices, Mask, primitive
from tdverify.geometry.lp.batch import TOLERANCE

MULTIPLIER_BITS = 36
NEGLIGIBLE_WEIGHT = 1e-11


def confirm(
    kept_rows: KeptRows, targets: Exact, log_slacks: Floats, basis: Indices, weights: Floats, meter: Meter
) -> list[Certificate | None]:
    """For each target row, a certificate that the kept rows imply it, or None if these weights give none."""
    weights = np.nan_to_num(weights, posinf=0)
    used = (weights > NEGLIGIBLE_WEIGHT) & (kept_rows.numbers[basis] != NO_ROW)
    certificates: list[Certificate | None] = [None] * len(targets)

    roomy = np.flatnonzero(weights.sum(axis=1) < 1 - TOLERANCE)
    rounded = _rounded(
        kept_rows, targets[roomy], log_slacks[roomy], basis[roomy], weights[roomy] * used[roomy]
    )
    for index, certificate in zip(roomy.tolist(), rounded, strict=True):
        certificates[index] = certificate

    for index, certificate in enumerate(certificates):
        if certificate is None:
            meter.check_time()
            certificates[index] = _solved(kept_rows, targets[index], basis[index][used[index]])
    return certificates


def _rounded(
    kept_rows: KeptRows, targets: Exact, log_slacks: Floats, basis: Indices, weights: Floats
) -> list[Certificate | None]:
    open_columns = kept_rows.open_sides.any(axis=0)
    absorbed = np.zeros(len(kept_rows.numbers), dtype=bool)
    absorbed[: 2 * kept_rows.width] = np.tile(~open_columns, 2)
    used: Mask = (weights > 0) & ~absorbed[basis]

    # A weight on the polar rows is a multiplier times the ratio of the two rows' slacks.
    logs = np.log2(np.where(used, weights, 1)) + log_slacks[:, None] - kept_rows.log_slacks[basis]
    scale_bits = _hex_digits(MULTIPLIER_BITS + 4 - np.where(used, logs, np.inf).min(axis=1, initial=64))
    owners, slots = np.nonzero(used)
    logs, rows = logs[owners, slots] + scale_bits[owners], basis[owners, slots]
    shifts = _hex_digits(logs - MULTIPLIER_BITS)
    multipliers = np.exp2(logs - shifts).round().astype(np.int64).astype(object) << shifts.astype(object)
    scales = 1 << scale_bits.astype(object)

    residuals = targets << scale_bits.astype(object)[:, None]
    np.subtract.at(residuals, owners, multipliers[:, None] * kept_rows.exact[rows])
    ends = np.cumsum(used.sum(axis=1)).tolist()
    spans = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
    numbers, values = kept_rows.numbers[rows].tolist(), multipliers.tolist()
    proposals = [Certificate(scale, numbers[at], values[at]) for scale, at in zip(scales, spans, strict=True)]
    if open_columns.any():
        for index, span in enumerate(spans):
            order = np.argsort(-weights[index, slots[span]])
            proposals[index] = _cancel_open(
                proposals[index], residuals[index], kept_rows.exact[rows[span]], order, open_columns
            )
    holds = kept_rows.box_implies(residuals).tolist()
    return [proposal if valid else None for proposal, valid in zip(proposals, holds, strict=True)]


def _hex_digits(bits: Floats) -> Indices:
    """Whole hexadecimal digits, so that shifted multipliers end in zeros and compress well."""
    return np.array(bits.clip(min=0) // 4 * 4, dtype=np.intp)


def _cancel_open(
    proposal: Certificate, residual: Exact, rows: Exact, order: Indices, open_columns: Mask
) -> Certificate:
    """Adjust the first multipliers in `order` until `residual`, changed in place, has no open column."""
    solution = _solve(rows[order, :-1][:, open_columns], residual[:-1][open_columns])
    if solution is None:
        return proposal
    scale, changes = solution[0], np.array(solution[1:], dtype=object)[np.argsort(order)]
    multipliers = [
        scale * value + change for value, change in zip(proposal.multipliers, changes, strict=True)
    ]
    if min(multipliers, default=0) < 0:
        return proposal
    moved = np.flatnonzero(changes)
    residual[:] = scale * residual - changes[moved] @ rows[moved]
    return Certificate(scale * proposal.scale, proposal.numbers, multipliers)


def _solved(kept_rows: KeptRows, target: Exact, support: Indices) -> Certificate | None:
    rows = kept_rows.exact[support]
    solution = _solve(rows[:, :-1], target[:-1])
    if solution is None or min(solution) < 0:
        return None
    scale, *multipliers = solution
    if sum(value * rhs for value, rhs in zip(multipliers, rows[:, -1], strict=True)) > scale * target[-1]:
        return None
    return Certificate(scale, kept_rows.numbers[support].tolist(), multipliers)


def _solve(rows: Exact, target: Exact) -> tuple[int, ...] | None:
    """`(scale, m_1, ...)` with scale > 0 and `sum(m_i * rows[i]) = scale * target`. Earlier rows go first."""
    count = len(rows)
    matrix = fmpz_mat(len(target), count + 1, np.vstack([rows, target]).T.ravel().tolist())
    echelon, denominator, rank = matrix.rref()
    sign = 1 if denominator > 0 else -1
    multipliers, pivot = [0] * count, 0
    for line in range(rank):
        while not echelon[line, pivot]:
            pivot += 1
        if pivot == count:
            return None
        multipliers[pivot] = sign * int(echelon[line, count])
    return primitive([sign * int(denominator), *multipliers])
