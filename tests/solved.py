"""Channels whose bounds meet on a small graph, or that are studied without feedback."""

import numpy as np

from fsclib import channels
from fsclib.channels import dicode_erasure, ising, post, trapdoor


def erasure(d, k=None, p=0.5):
    return channels.run_length_limited(channels.erasure(p), d, k)


def flips(p):
    return channels.run_length_limited(channels.binary_symmetric(p), 1)


GOLDEN = "0.6942419136306173017387902668985952"

# name: the channel, the most nodes that it should need, its capacity, and the polynomial of 2^C.
# The values come from an independent prototype; docs/bibliography.md has those that are published.
TIGHT = {
    "trapdoor ½": (trapdoor(0.5), 4, GOLDEN, [1, -1, -1]),
    "trapdoor 0.6": (trapdoor(0.6), 4, GOLDEN, [1, -1, -1]),
    "trapdoor 0.7": (trapdoor(0.7), 4, GOLDEN, [1, -1, -1]),
    "Ising ½": (ising(0.5), 4, "0.5755215741680577811098211742871364", [1, 0, -2, -1, 1]),
    "Ising ½, 3 symbols": (
        ising(0.5, 3),
        6,
        "0.9612271925417223513262140012996926",
        [1, 0, -2, -4, 1],
    ),
    "Ising ½, 8 symbols": (ising(0.5, 8), 16, "1.9392895134776", [1, 0, -2, -49, 1]),
    "POST ½": (post(0.5), 2, "0.32192809488736", [4, -5]),
    "dicode erasure ½": (
        dicode_erasure(0.5),
        3,
        "0.6785093184302881690005344168253109",
        [1, 0, -1, 0, -4],
    ),
    "erasure ½, (1,∞)": (erasure(1), 3, "0.4056852313758245458104774860413618", [1, 0, -1, -1]),
    "erasure ½, (0,2)": (erasure(0, 2), 7, "0.4783256558773", [1, -1, -1, 1, 0, 0, -1]),
    "erasure ½, (2,∞)": (erasure(2), 10, "0.3450994339621070543185998417854019", None),
    "BSC 0.1, (1,∞)": (flips(0.1), 4, "0.4443883399405", None),
    "fading I 0.2": (channels.fading_type1(0.2), 1, "0.2780719051126", [3125, 0, 0, 0, 0, -8192]),
    "fading II 0.8": (channels.fading_type2(0.8), 3, "0.1918855283124", None),
    "trapdoor ½, delay 2": (trapdoor(0.5).delayed(2), 4, "0.58496250072116", [2, -3]),
    "erasure ½, (1,3)": (erasure(1, 3), 13, "0.3883655273490846195690904153938616", None),
    "erasure ½, (1,4)": (erasure(1, 4), 25, "0.4009475034130", None),
}

# name: the channel, the width to ask for, and a window that holds its capacity without feedback.
# The windows are from the sources that docs/bibliography.md lists.
NO_FEEDBACK = {
    "erasure ½, (1,∞)": (erasure(1), 1e-6, (0.393198477, 0.393198485)),
    "BSC 0.05, (1,∞)": (flips(0.05), 1e-6, (0.519684268, 0.519684269)),
    "POST ½": (post(0.5), 1e-6, (np.log2(1.25), np.log2(1.25))),
    "BSC 0.2, (1,∞)": (flips(0.2), 1e-5, (0.227945983, 0.227946494)),
    "dicode erasure 0.1": (dicode_erasure(0.1), 2e-5, (0.981860, 0.981973)),
    "dicode erasure ½": (dicode_erasure(0.5), 4e-5, (0.6749643, 0.6749675)),
    "trapdoor ½": (trapdoor(0.5), 5e-4, (0.5749319, 0.5749683)),
    "Ising ½": (ising(0.5), 1.5e-3, (0.544268, 0.544625)),
}
