"""Read a channel from a table: check its transitions, and turn them into arrays."""

import re
from collections import defaultdict
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from . import checks, files
from .entry import NOT_UNIFILAR, require_size
from .rows import COLUMNS, Transition, transitions

MAX_BYTES = 5_000_000  # about 200,000 rows
TYPO = 0.75  # the likeness at which one name may be a misspelling of another


def read_transitions(path: files.PathLike) -> dict[str, Any]:
    """Return the arguments of `Channel`. Labels are numbered in the order that they appear."""
    text = files.read_text(path, MAX_BYTES)
    try:
        rows = list(transitions(text))
        _check_states(rows)
        _check_laws(rows)
        return {"name": Path(path).stem, **_arrays(rows)}
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _check_states(rows: list[Transition]) -> None:
    """A misspelt state has no rows, or else is never entered and holds rows that another lacks."""
    if not rows:
        raise ValueError("there are no transitions below the header")
    uses = defaultdict(set)
    for row in rows:
        uses[row.state].add((row.input, row.output))
    require_size(len(uses), len({row.input for row in rows}), len({row.output for row in rows}))
    entered = {row.next_state for row in rows if row.probability}
    for row in rows:
        if row.probability and row.next_state not in uses:
            raise ValueError(
                f"line {row.line}: the next state {row.next_state!r} has no rows of its own"
                + checks.suggestion(row.next_state, uses)
                + " (a dead end needs one row, with the probability 0)"
            )
    folded = {state.casefold(): state for state in sorted(entered)}
    for state, line in {row.state: row.line for row in rows[::-1]}.items():
        near = [] if state in entered else get_close_matches(state.casefold(), folded, 1, TYPO)
        for other in map(folded.__getitem__, near):
            numbered = re.sub(r"\d", "", state) == re.sub(r"\d", "", other)
            if not numbered and not uses[state] & uses[other]:
                raise ValueError(
                    f"line {line}: no row leads to the state {state!r}; is it {other!r}? "
                    "If it is a first state, give it a name less alike"
                )


def _check_laws(rows: list[Transition]) -> None:
    laws: dict[tuple[str, str], dict[str, Transition]] = defaultdict(dict)
    for row in (row for row in rows if row.probability):
        if (first := laws[row.state, row.input].setdefault(row.output, row)) is not row:
            where = f"line {row.line} repeats the state, input and output of line {first.line}"
            if row.next_state == first.next_state:
                raise ValueError(f"{where}; keep one row, with the whole probability")
            raise ValueError(f"{where} with another next state, {NOT_UNIFILAR}")
    live = {state for state, _ in laws}
    for (state, x), line in {(row.state, row.input): row.line for row in rows[::-1]}.items():
        law = laws[state, x].values()
        total = float(sum(row.probability for row in law))
        if abs(total - 1) > checks.ROW_ROUNDING and (state in live or len(live) == 0):
            lines = ", ".join(
                f"line {at}" for at in sorted({row.line for row in law})[:8] or [line]
            )
            matrix, *others = _arrays(rows)["law"].astype(float)
            cure = (not others and checks.likely_mistake(matrix, total)) or (
                "look for a missing row or a misspelt label, write a third as 1/3, and give a "
                "matrix one row for each input"
            )
            raise ValueError(
                f"{lines}: the probabilities for state {state!r} and input {x!r} sum to "
                f"{total:.9g}, not to 1; {cure}"
            )


def _arrays(rows: list[Transition]) -> dict[str, Any]:
    states, inputs, outputs = (
        {label: i for i, label in enumerate(dict.fromkeys(getattr(row, axis) for row in rows))}
        for axis in COLUMNS[:3]
    )
    shape = len(states), len(inputs), len(outputs)
    law, following = np.zeros(shape, object), np.zeros(shape, int)
    for row in (row for row in rows if row.probability):
        at = states[row.state], inputs[row.input], outputs[row.output]
        law[at], following[at] = row.probability, states[row.next_state]
    labels = {"states": list(states), "inputs": list(inputs), "outputs": list(outputs)}
    return {"law": law, "next_state": following, "allowed": (law != 0).any(2), **labels}
