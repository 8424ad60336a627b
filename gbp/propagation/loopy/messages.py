"""Algorithm 1, compiled. Precisions go first; potentials follow, with the gains that they leave.

The kernels serve every schedule alike. In their notation a sender has d variables, of which s are
in the sepset S, and the others, I, are integrated out. A message's gain is ``inv(K_I) K_IS``.
"""

import math

from gbp.arrays import Bools, Floats, Ints
from gbp.jit import inlined, lean_kernel
from gbp.propagation.loopy.algebra import SINGULAR
from gbp.propagation.loopy.layout import BeliefLayout

LEAST_EPSILON = 2.0**-26
"""The authors' lower bound on a regularisation: the square root of the machine epsilon."""


@inlined
def _at(a: int, b: int) -> int:
    """Where entry (a, b) of a symmetric matrix is stored."""
    return (a * (a + 1) >> 1) + b if a >= b else (b * (b + 1) >> 1) + a


@lean_kernel
def pass_precisions(
    layout: BeliefLayout, arcs: Ints, K: Floats, gain: Floats, change: Floats, work: Floats
) -> int:
    """Send the precision ``K_S - K_SI inv(K_I) K_IS`` (equation 6) along each of `arcs`.

    Updates K and each arc's `gain`. Writes each arc's `change`: the largest in its sepset's
    precision, relative to the diagonal. `work` holds the largest precision. Returns the number
    sent: it stops at an infinite message, whose K_I is not positive.
    """
    h_ptr, K_ptr, ends, arc_ptr, in_belief, _, gain_ptr, n_clusters = layout
    for m in range(len(arcs)):
        arc = arcs[m]
        sepset = n_clusters + (arc >> 1)
        here = arc_ptr[arc]
        there = arc_ptr[arc ^ 1]
        d = arc_ptr[arc + 1] - here
        s = h_ptr[sepset + 1] - h_ptr[sepset]
        source = K_ptr[ends[arc]]
        target = K_ptr[ends[arc ^ 1]]
        S = K_ptr[sepset]
        G = gain_ptr[arc]

        # Most messages at small k have one of the next two shapes: no loops, and no copies.
        if s == 1 and (d == 2 or d == 3):  # keep a; integrate out c if there is one, and then b
            a = in_belief[here]
            b = in_belief[here + 1]
            aa = K[source + _at(a, a)]
            ab = K[source + _at(a, b)]
            bb = K[source + _at(b, b)]
            least = SINGULAR * abs(bb)
            c_on_a = c_on_b = 0.0
            if d == 3:
                c = in_belief[here + 2]
                ac = K[source + _at(a, c)]
                bc = K[source + _at(b, c)]
                cc = K[source + _at(c, c)]
                if not cc > 0:
                    return m
                c_on_a = ac / cc
                c_on_b = bc / cc
                aa -= c_on_a * ac
                ab -= c_on_b * ac
                bb -= c_on_b * bc
            if not bb > least:
                return m
            gain[G] = b_on_a = ab / bb
            if d == 3:
                gain[G + 1] = c_on_a - c_on_b * b_on_a
            aa -= b_on_a * ab
            step = aa - K[S]
            K[S] = aa
            K[target + _at(in_belief[there], in_belief[there])] += step
            change[arc] = abs(step) if aa == 0 else abs(step / aa)
        elif s == 2 and d == 3:  # keep a and b; integrate out c
            a = in_belief[here]
            b = in_belief[here + 1]
            c = in_belief[here + 2]
            ac = K[source + _at(a, c)]
            bc = K[source + _at(b, c)]
            cc = K[source + _at(c, c)]
            if not cc > 0:
                return m
            gain[G] = c_on_a = ac / cc
            gain[G + 1] = c_on_b = bc / cc
            aa = K[source + _at(a, a)] - c_on_a * ac
            ab = K[source + _at(b, a)] - c_on_b * ac
            bb = K[source + _at(b, b)] - c_on_b * bc
            step_aa = aa - K[S]
            step_ab = ab - K[S + 1]
            step_bb = bb - K[S + 2]
            K[S] = aa
            K[S + 1] = ab
            K[S + 2] = bb
            a = in_belief[there]
            b = in_belief[there + 1]
            K[target + _at(a, a)] += step_aa
            K[target + _at(b, a)] += step_ab
            K[target + _at(b, b)] += step_bb
            change[arc] = math.inf
            if aa > 0 and bb > 0:
                across = math.sqrt(abs(step_ab / aa * (step_ab / bb)))
                change[arc] = max(abs(step_aa / aa), max(across, abs(step_bb / bb)))
        elif s == 0:
            change[arc] = 0.0
        else:
            if not _marginalise(K[source:], in_belief[here:], d, s, work):
                return m
            _back_substitute(work, d, s, gain[G:])
            change[arc] = _update(work, s, K[S:], K[target:], in_belief[there:])
    return len(arcs)


@inlined
def _marginalise(K: Floats, order: Ints, d: int, s: int, work: Floats) -> bool:
    """Step 1: copy K to `work` in this order, and eliminate all but its first s variables.

    Leaves the message in the first s rows, and the multipliers below. Fails on a bad pivot.
    """
    w = 0
    for a in range(d):
        for b in range(a + 1):
            work[w] = K[_at(order[a], order[b])]
            w += 1
    for j in range(d - 1, s - 1, -1):
        row = work[j * (j + 1) >> 1 :]
        if not row[j] > SINGULAR * abs(K[_at(order[j], order[j])]):
            return False
        inverse = 1 / row[j]
        for a in range(j - 1, -1, -1):
            multiplier = row[a] * inverse
            if multiplier != 0:
                other = work[a * (a + 1) >> 1 :]
                for b in range(a + 1):
                    other[b] -= multiplier * row[b]
            row[a] = multiplier
    return True


@inlined
def _back_substitute(work: Floats, d: int, s: int, gain: Floats) -> None:
    """Turn the multipliers of `_marginalise` into the (d - s, s) gain."""
    for j in range(s, d):
        row = work[j * (j + 1) >> 1 :]
        out = gain[(j - s) * s :]
        for b in range(s):
            out[b] = row[b]
        for a in range(s, j):
            multiplier = row[a]
            other = gain[(a - s) * s :]
            for b in range(s):
                out[b] -= multiplier * other[b]


@inlined
def _update(message: Floats, s: int, sepset: Floats, target: Floats, order: Ints) -> float:
    """Step 2: replace the sepset's precision, in the target too. Returns its relative change."""
    w = 0
    worst = 0.0
    for a in range(s):
        row = _at(order[a], 0)
        aa = message[_at(a, a)]
        for b in range(a + 1):
            step = message[w] - sepset[w]
            sepset[w] = message[w]
            target[row + order[b]] += step
            scale = aa * message[b * (b + 3) >> 1]
            if step * step > worst * scale and scale > 0:
                worst = step * step / scale
            w += 1
    return math.sqrt(worst)


@lean_kernel
def pass_potentials(
    layout: BeliefLayout, arcs: Ints, gain: Floats, h: Floats, change: Floats
) -> None:
    """Send the potential ``h_S - gain' h_I`` along each of `arcs`. Nothing is factorised.

    Updates h, and writes the last `change` in each sepset at that sepset's own positions.
    """
    h_ptr, _, _, arc_ptr, _, in_h, gain_ptr, n_clusters = layout
    for arc in arcs:
        S = h_ptr[n_clusters + (arc >> 1)]
        here = arc_ptr[arc]
        there = arc_ptr[arc ^ 1]
        G = gain_ptr[arc]
        d = arc_ptr[arc + 1] - here
        s = h_ptr[n_clusters + (arc >> 1) + 1] - S
        if s == 1 and (d == 2 or d == 3):
            new = h[in_h[here]] - gain[G] * h[in_h[here + 1]]
            if d == 3:
                new -= gain[G + 1] * h[in_h[here + 2]]
            change[S] = new - h[S]
            h[S] = new
            h[in_h[there]] += change[S]
        elif s == 2 and d == 3:
            value = h[in_h[here + 2]]
            first = h[in_h[here]] - gain[G] * value
            second = h[in_h[here + 1]] - gain[G + 1] * value
            first_step = first - h[S]
            second_step = second - h[S + 1]
            change[S] = first_step
            change[S + 1] = second_step
            h[S] = first
            h[S + 1] = second
            h[in_h[there]] += first_step
            h[in_h[there + 1]] += second_step
        else:
            message = change[S : S + s]
            for a in range(s):
                message[a] = h[in_h[here + a]]
            for j in range(s, d):
                value = h[in_h[here + j]]
                row = gain[G + (j - s) * s :]
                for a in range(s):
                    message[a] -= value * row[a]
            for a in range(s):
                new = message[a]
                step = new - h[S + a]
                change[S + a] = step
                h[S + a] = new
                h[in_h[there + a]] += step


@lean_kernel
def regularise(layout: BeliefLayout, arcs: Ints, extra: Floats, unit: Floats, K: Floats) -> None:
    """Add the same matrix to the precisions of each arc's sender and sepset.

    The matrix is the sepset's own in `extra`, which is laid out like K, with its rows and
    columns multiplied by `unit`, which is laid out like h. The density does not change.
    """
    h_ptr, K_ptr, ends, arc_ptr, in_belief, _, _, n_clusters = layout
    for arc in arcs:
        sepset = n_clusters + (arc >> 1)
        here = arc_ptr[arc]
        source = K_ptr[ends[arc]]
        first = h_ptr[sepset]
        w = K_ptr[sepset]
        for a in range(h_ptr[sepset + 1] - first):
            for b in range(a + 1):
                step = extra[w] * unit[first + a] * unit[first + b]
                K[w] += step
                K[source + _at(in_belief[here + a], in_belief[here + b])] += step
                w += 1


@lean_kernel
def regularise_in_turn(
    layout: BeliefLayout,
    arc_runs: Ints,
    arcs: Ints,
    K: Floats,
    gain: Floats,
    change: Floats,
    work: Floats,
    passed: Bools,
) -> None:
    """Algorithm R4. Cluster i adds a ridge for ``arcs[arc_runs[i]:arc_runs[i + 1]]``, then sends.

    The ridge is the largest entry of its precision. Marks the arcs whose messages were `passed`.
    """
    h_ptr, K_ptr, _, arc_ptr, in_belief, _, _, n_clusters = layout
    for i in range(n_clusters):
        epsilon = LEAST_EPSILON
        for w in range(K_ptr[i], K_ptr[i + 1]):
            epsilon = max(epsilon, abs(K[w]))
        for arc in arcs[arc_runs[i] : arc_runs[i + 1]]:
            sepset = n_clusters + (arc >> 1)
            for a in range(h_ptr[sepset + 1] - h_ptr[sepset]):
                b = in_belief[arc_ptr[arc] + a]
                K[K_ptr[sepset] + _at(a, a)] += epsilon
                K[K_ptr[i] + _at(b, b)] += epsilon
        for m in range(arc_runs[i], arc_runs[i + 1]):
            passed[m] = pass_precisions(layout, arcs[m : m + 1], K, gain, change, work) == 1
