"""Algorithm 1, compiled. Precisions go first; potentials follow, with the gains that they leave."""

import math

from gbp.arrays import Floats, Ints
from gbp.jit import inlined, lean_kernel
from gbp.propagation.loopy.algebra import SINGULAR
from gbp.propagation.loopy.layout import Layout

LEAST_EPSILON = 2.0**-26
"""The authors' lower bound on a regularisation: the square root of the machine epsilon."""


@inlined
def _at(a: int, b: int) -> int:
    """Where entry (a, b) of a symmetric matrix is stored."""
    return (a * (a + 1) >> 1) + b if a >= b else (b * (b + 1) >> 1) + a


@lean_kernel
def pass_precisions(
    layout: Layout,
    arcs: Ints,
    K: Floats,
    gain: Floats,
    change: Floats,
    work: Floats,
    paper: bool,
    regularising: bool,
) -> int:
    """Send the precision ``K_S - K_SI inv(K_I) K_IS`` (equation 6) along each of `arcs`.

    Updates K and each arc's `gain`. Writes each arc's `change` in the sepset: for the `paper`
    the largest entry over the dimension, or else the largest relative to the diagonal. `work`
    holds the largest precision. Returns the number sent: it stops where K_I is not positive.

    If `regularising`, a cluster first regularises every sepset that it is about to send over, by
    the largest entry of its precision. The arcs of each sender must then be consecutive.
    """
    h_ptr, K_ptr, ends, place_ptr, place, _, gain_ptr, n_clusters = layout
    for m in range(len(arcs)):
        arc = arcs[m]
        sepset = n_clusters + (arc >> 1)
        here, there, G = place_ptr[arc], place_ptr[arc ^ 1], gain_ptr[arc]
        d, s = place_ptr[arc + 1] - here, h_ptr[sepset + 1] - h_ptr[sepset]
        source, target, S = K_ptr[ends[arc]], K_ptr[ends[arc ^ 1]], K_ptr[sepset]
        if regularising and (m == 0 or ends[arcs[m - 1]] != ends[arc]):
            epsilon, ahead = LEAST_EPSILON, m
            for w in range(source, K_ptr[ends[arc] + 1]):
                epsilon = max(epsilon, abs(K[w]))
            while ahead < len(arcs) and ends[arcs[ahead]] == ends[arc]:
                i = n_clusters + (arcs[ahead] >> 1)
                for a in range(h_ptr[i + 1] - h_ptr[i]):
                    b = place[place_ptr[arcs[ahead]] + a]
                    K[K_ptr[i] + (a * (a + 3) >> 1)] += epsilon
                    K[source + (b * (b + 3) >> 1)] += epsilon
                ahead += 1
        if s == 1 and (d == 2 or d == 3):  # most messages at small k: no loops, no copies
            a, b = place[here], place[here + 1]
            new, ab, bb = K[source + _at(a, a)], K[source + _at(a, b)], K[source + _at(b, b)]
            least, ca, cb = SINGULAR * abs(bb), 0.0, 0.0
            if d == 3:
                c = place[here + 2]
                ac, bc, cc = K[source + _at(a, c)], K[source + _at(b, c)], K[source + _at(c, c)]
                if not cc > 0:
                    return m
                ca, cb = ac / cc, bc / cc
                new, ab, bb = new - ca * ac, ab - cb * ac, bb - cb * bc
            if not bb > least:
                return m
            gain[G] = ratio = ab / bb
            if d == 3:
                gain[G + 1] = ca - cb * ratio
            new -= ratio * ab
            step, K[S] = new - K[S], new
            K[target + _at(place[there], place[there])] += step
            change[arc] = abs(step) if paper or new == 0 else abs(step / new)
            continue
        if s == 2 and d == 3 and not paper:
            a, b, c = place[here], place[here + 1], place[here + 2]
            ac, bc, cc = K[source + _at(a, c)], K[source + _at(b, c)], K[source + _at(c, c)]
            if not cc > 0:
                return m
            gain[G], gain[G + 1] = ca, cb = ac / cc, bc / cc
            aa, ab = K[source + _at(a, a)] - ca * ac, K[source + _at(b, a)] - cb * ac
            bb, a, b = K[source + _at(b, b)] - cb * bc, place[there], place[there + 1]
            d_aa, d_ab, d_bb = aa - K[S], ab - K[S + 1], bb - K[S + 2]
            K[S], K[S + 1], K[S + 2] = aa, ab, bb
            K[target + _at(a, a)] += d_aa
            K[target + _at(b, a)] += d_ab
            K[target + _at(b, b)] += d_bb
            change[arc] = math.inf
            if aa > 0 and bb > 0:
                across = math.sqrt(abs(d_ab / aa * (d_ab / bb)))
                change[arc] = max(abs(d_aa / aa), max(across, abs(d_bb / bb)))
            continue
        if s == 0:
            change[arc] = 0.0
            continue
        w = 0
        for a in range(d):
            for b in range(a + 1):
                work[w] = K[source + _at(place[here + a], place[here + b])]
                w += 1
        for j in range(d - 1, s - 1, -1):  # integrate out the last variable, leaving its gain
            row = work[j * (j + 1) >> 1 :]
            if not row[j] > SINGULAR * abs(K[source + _at(place[here + j], place[here + j])]):
                return m
            inverse = 1 / row[j]
            for a in range(j - 1, -1, -1):
                ratio = row[a] * inverse
                if ratio != 0:
                    other = work[a * (a + 1) >> 1 :]
                    for b in range(a + 1):
                        other[b] -= ratio * row[b]
                row[a] = ratio
        for j in range(s, d):
            row, out = work[j * (j + 1) >> 1 :], gain[G + (j - s) * s :]
            for b in range(s):
                out[b] = row[b]
            for a in range(s, j):
                ratio, other = row[a], gain[G + (a - s) * s :]
                for b in range(s):
                    out[b] -= ratio * other[b]
        w, worst = 0, 0.0
        for a in range(s):
            into, aa = target + _at(place[there + a], 0), work[_at(a, a)]
            for b in range(a + 1):
                step, K[S + w] = work[w] - K[S + w], work[w]
                K[into + place[there + b]] += step
                scale = s * s if paper else aa * work[b * (b + 3) >> 1]
                if step * step > worst * scale and scale > 0:
                    worst = step * step / scale
                w += 1
        change[arc] = math.sqrt(worst)
    return len(arcs)


@lean_kernel
def pass_potentials(layout: Layout, arcs: Ints, gain: Floats, h: Floats, change: Floats) -> None:
    """Send the potential ``h_S - gain' h_I`` along each of `arcs`. Nothing is factorised.

    Updates h, and writes the last `change` in each sepset at that sepset's own positions.
    """
    h_ptr, _, _, place_ptr, _, spot, gain_ptr, n_clusters = layout
    for arc in arcs:
        S = h_ptr[n_clusters + (arc >> 1)]
        here, there, G = place_ptr[arc], place_ptr[arc ^ 1], gain_ptr[arc]
        d, s = place_ptr[arc + 1] - here, h_ptr[n_clusters + (arc >> 1) + 1] - S
        if s == 1 and (d == 2 or d == 3):
            new = h[spot[here]] - gain[G] * h[spot[here + 1]]
            if d == 3:
                new -= gain[G + 1] * h[spot[here + 2]]
            change[S], h[S] = new - h[S], new
            h[spot[there]] += change[S]
            continue
        if s == 2 and d == 3:
            value = h[spot[here + 2]]
            new = h[spot[here]] - gain[G] * value
            second = h[spot[here + 1]] - gain[G + 1] * value
            change[S], change[S + 1], h[S], h[S + 1] = new - h[S], second - h[S + 1], new, second
            h[spot[there]] += change[S]
            h[spot[there + 1]] += change[S + 1]
            continue
        message = change[S : S + s]
        for a in range(s):
            message[a] = h[spot[here + a]]
        for j in range(s, d):
            value, row = h[spot[here + j]], gain[G + (j - s) * s :]
            for a in range(s):
                message[a] -= value * row[a]
        for a in range(s):
            message[a], h[S + a] = message[a] - h[S + a], message[a]
            h[spot[there + a]] += message[a]


@lean_kernel
def regularise(layout: Layout, arcs: Ints, extra: Floats, unit: Floats, K: Floats) -> None:
    """Add the same matrix to the precisions of each arc's sender and sepset.

    The matrix is the sepset's own in `extra`, which is laid out like K, with its rows and
    columns multiplied by `unit`, which is laid out like h. The density does not change.
    """
    h_ptr, K_ptr, ends, place_ptr, place, _, _, n_clusters = layout
    for arc in arcs:
        sepset, here, source = n_clusters + (arc >> 1), place_ptr[arc], K_ptr[ends[arc]]
        first, w = h_ptr[sepset], K_ptr[sepset]
        for a in range(h_ptr[sepset + 1] - first):
            for b in range(a + 1):
                step = extra[w] * unit[first + a] * unit[first + b]
                K[w] += step
                K[source + _at(place[here + a], place[here + b])] += step
                w += 1
