"""From a list of forbidden words to the smallest automaton that avoids them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..support.arrays import BoolArray, IntArray
from .entry import require_size, without_dead_ends

Word = tuple[int, ...]


def automaton(
    letters: Sequence[Any], forbidden: Any
) -> tuple[list[Any], IntArray, BoolArray, list[Any]]:
    """Return the states' labels, next_state[s, x], allowed[s, x], and the dead ends that went."""
    beginnings, following, allowed = _matcher(len(letters), _spelt(letters, forbidden))
    allowed = without_dead_ends(following[..., None], allowed[..., None], allowed)
    if not allowed[0].any():
        raise ValueError("every long sequence holds a forbidden word; forbid fewer")

    # Drop the states that only the first few letters can be in.
    live: BoolArray = np.any(allowed, axis=1)
    kept, entered = np.zeros_like(live), live
    while (kept != entered).any():
        kept = entered
        entered = np.isin(range(len(kept)), following[allowed & kept[:, None]])

    # Moore's algorithm: split the states into classes until those of a class act alike.
    classes, count = np.where(kept, 0, -1), 0
    while count <= classes.max():
        count = classes.max() + 1
        futures = np.where(allowed, classes[following], -1)[kept].tolist()
        number: dict[tuple[int, ...], int] = {}
        classes[kept] = [number.setdefault(tuple(future), len(number)) for future in futures]
    first = [int(np.argmax(classes == i)) for i in range(count)]

    def label(s: int) -> Any:
        word = tuple(letters[x] for x in beginnings[s])
        return "".join(map(str, word)) if _are_characters(letters) else word

    dead_ends = [label(s) for s in np.flatnonzero(~live).tolist()]
    return list(map(label, first)), classes[following[first]].clip(0), allowed[first], dead_ends


def _matcher(letters: int, words: set[Word]) -> tuple[list[Word], IntArray, BoolArray]:
    """Aho and Corasick's automaton. A state is the longest suffix that begins a bad word."""
    require_size(sum(map(len, words)) // 8, letters, 1)
    prefixes = {word[:length] for word in words for length in range(len(word))}
    states: list[Word] = [()]
    following, allowed, fallback = [[0] * letters], [[True] * letters], [0]
    for s, state in enumerate(states):  # the list grows as we go
        # A state begins as a copy of its fallback: its longest proper suffix that is a state.
        following[s], allowed[s] = following[fallback[s]].copy(), allowed[fallback[s]].copy()
        for x in range(letters):
            allowed[s][x] &= (*state, x) not in words
            if allowed[s][x] and (*state, x) in prefixes:
                fallback.append(following[s][x])
                following[s][x] = len(states)
                states.append((*state, x))
                following.append([])
                allowed.append([])
    return states, np.array(following), np.array(allowed)


def _spelt(letters: Sequence[Any], forbidden: Any) -> set[Word]:
    """Return the words as tuples of their letters' numbers."""
    if isinstance(forbidden, str) or not isinstance(forbidden, Iterable):
        raise ValueError(
            f'forbidden must be a list of words, such as ["11"], not {forbidden!r:.40}'
        )
    number = {str(letter): x for x, letter in enumerate(letters)}
    if len(number) < len(letters):
        raise ValueError(f"the letters must look different, but are {letters!s:.200}")
    words = set()
    for word in forbidden:
        spelling = [str(letter) for letter in word] if isinstance(word, Iterable) else []
        if not spelling or not set(spelling) <= set(number):
            raise ValueError(
                f"the forbidden word {word!r:.40} is not a text or a list made of the letters "
                f"{letters!s:.200}"
            )
        words.add(tuple(number[letter] for letter in spelling))
    return words


def _are_characters(letters: Sequence[Any]) -> bool:
    return all(len(str(letter)) == 1 for letter in letters)
