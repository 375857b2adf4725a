"""What the belief-state dynamic program would do: the advice that encoder design follows."""

from typing import NamedTuple

import numpy as np

from ..model.channel import Channel, Moves
from ..proof.bellman import Squeeze
from ..proof.envelope import Mesh, height, locate
from ..proof.witness import links
from ..support.arrays import FloatArray, kernel, normalised

TOL = 1e-5  # nats
MAX_VERTICES = 400


class Guide(NamedTuple):
    """A rough solution of the dynamic program, known at the vertices i of a mesh of beliefs."""

    moves: Moves
    mesh: Mesh
    bonus: FloatArray  # [a], what a move earns from the linear part of the value function
    u: FloatArray  # [i, a], the best law of the move
    visits: FloatArray  # [i], how often the program is there
    lower: float  # nats
    upper: float


def guide_for(channel: Channel) -> Guide:
    """Solve the dynamic program to about `TOL`."""
    moves = channel._moves
    program = Squeeze(channel, TOL, MAX_VERTICES // max(moves.states - 2, 1))
    for floor, ceiling in program:
        lower, upper = floor.bound, ceiling.bound
        if upper - lower < TOL:
            break
    last = program.floor(1e-7)
    step = links(last.vertex, last.mass).T.tocsr()
    visits = normalised(np.ones(len(last.values)))
    for _ in range(200):
        visits = normalised(visits + step @ visits)
    parts = program.envelope.mesh, program.bonus, program.guess, visits
    return Guide(moves, *parts, lower, upper)


@kernel
def advise(guide: Guide, mass: FloatArray, u: FloatArray) -> None:
    """Fill in a good law u[a] at the belief proportional to `mass`, by interpolation."""
    share = np.empty(len(mass))
    cell, total = locate(guide.mesh, mass, -1, share), 0.0
    u[:] = 0.0
    for k in range(len(share)):
        weight = max(share[k], 1e-300)
        total += weight
        for a in range(len(u)):
            u[a] += weight * guide.u[guide.mesh.vertices[cell, k], a]
    for a in range(len(u)):
        u[a] /= total


@kernel
def beliefs_of(moves: Moves, u: FloatArray) -> FloatArray:
    """Return π[q, s] from the laws u[q, a] of the moves."""
    beliefs = np.zeros((len(u), moves.states))
    for q in range(len(u)):
        for a in range(len(moves.state)):
            beliefs[q, moves.state[a]] += u[q, a]
    return beliefs


@kernel
def outcomes(moves: Moves, u: FloatArray) -> FloatArray:
    """Return P[y, s⁺] from the law u[a] of the move."""
    joint = np.zeros((moves.law.shape[1], moves.states))
    for a in range(len(u)):
        for y in range(len(joint)):
            joint[y, moves.next_state[a, y]] += u[a] * moves.law[a, y]
    return joint


@kernel
def worth(guide: Guide, u: FloatArray) -> float:
    """Return the reward of the law u[a] plus the value of where it leads."""
    total, share = 0.0, np.empty(guide.moves.states)
    for a in range(len(u)):
        total += u[a] * (guide.bonus[a] - guide.moves.noise[a])
    for mass in outcomes(guide.moves, u):
        total += height(guide.mesh, mass, locate(guide.mesh, mass, -1, share))
        total -= mass.sum() * np.log(mass.sum() + 1e-300)
    return total
