"""The kernels of greedy elimination: leaves, then minimum fill, then minimum degree if dense."""

import numpy as np
from numpy.typing import NDArray

from gbp.arrays import Bools, Ints
from gbp.jit import inlined, lean_kernel

Words = NDArray[np.uint64]

# Why `eliminate_sparse` returned.
FINISHED, OVER_LIMIT, TOO_DENSE, OUT_OF_ROOM = range(4)

# The columns of a node's record, which fills one cache line. Its neighbours, eliminated ones
# included, are pool[START:START + LENGTH], with space for ROOM. DEGREE is GONE once it is
# eliminated. LINKS counts the edges among its neighbours. SLOT is its place in the heap, and STALE
# says that its key there is out of date. MARK is a neighbour of it.
START, LENGTH, ROOM, DEGREE, LINKS, SLOT, STALE, MARK = range(8)
GONE = -1

TIE_BITS = 31
_MOST_FILL = 2**31 - 1


@lean_kernel
def peel(ptr: Ints, nodes: Ints, degree: Ints, others: Ints, order: Ints) -> int:
    """Eliminate nodes with at most one neighbour, last node first, and return their number.

    `degree` and `others` start at zero. They become each node's number of neighbours (GONE once it
    is in `order`) and the XOR of them. A neighbour counts once per shared scope.
    """
    for f in range(len(ptr) - 1):
        everyone = 0
        for i in range(ptr[f], ptr[f + 1]):
            everyone ^= nodes[i]
        for i in range(ptr[f], ptr[f + 1]):
            degree[nodes[i]] += ptr[f + 1] - ptr[f] - 1
            others[nodes[i]] ^= everyone ^ nodes[i]
    count = 0
    for scanned in range(len(degree) - 1, -1, -1):
        v = scanned
        while v >= scanned and 0 <= degree[v] <= 1:
            order[count] = v
            count += 1
            alone = degree[v] == 0
            degree[v] = GONE
            if not alone:
                u = others[v]
                degree[u] -= 1
                others[u] ^= v
                v = u
    return count


@inlined
def _find(table: Ints, a: int, b: int) -> int:
    """The place of edge {a, b} in the hash table, or the empty place (zero) where it belongs."""
    low, high = (a, b) if a < b else (b, a)
    mixed = low * 2654435761 + high * 2246822519
    i = (mixed ^ (mixed >> 19)) & (len(table) - 1)
    while table[i] != 0 and table[i] != (low << 32) + high:
        i = (i + 1) & (len(table) - 1)
    return i


@inlined
def _tidy(node: Ints, pool: Ints, v: int) -> None:
    """Drop the eliminated nodes from the neighbours of v."""
    if node[v, LENGTH] > node[v, DEGREE]:
        end = node[v, START]
        for i in range(end, end + node[v, LENGTH]):
            pool[end] = pool[i]
            end += node[pool[i], DEGREE] != GONE
        node[v, LENGTH] = node[v, DEGREE]


@inlined
def _sift(node: Ints, heap: Ints, size: int, i: int, key: int, v: int) -> None:
    """Put (key, v) into the heap, starting from the vacant place i."""
    while i > 0 and heap[(i - 1) >> 1, 0] > key:
        j = (i - 1) >> 1
        heap[i, 0] = heap[j, 0]
        heap[i, 1] = heap[j, 1]
        node[heap[j, 1], SLOT] = i
        i = j
    while 2 * i + 1 < size:
        j = 2 * i + 1
        j += j + 1 < size and heap[j + 1, 0] < heap[j, 0]
        if heap[j, 0] >= key:
            break
        heap[i, 0] = heap[j, 0]
        heap[i, 1] = heap[j, 1]
        node[heap[j, 1], SLOT] = i
        i = j
    heap[i, 0] = key
    heap[i, 1] = v
    node[v, SLOT] = i


@lean_kernel
def eliminate_sparse(
    ptr: Ints,
    nodes: Ints,
    tie: Ints,
    limit: int,
    dense: int,
    patience: int,
    node: Ints,
    heap: Ints,
    stale: Ints,
    pool: Ints,
    table: Ints,
    order: Ints,
    sizes: Ints,
) -> tuple[int, int]:
    """Eliminate the node of least fill, then of least `tie`, again and again.

    A node of degree d has fill d (d - 1) / 2 - LINKS. A new edge changes LINKS only at its ends
    and their common neighbours, which are found in time proportional to the smaller degree.

    Writes the nodes to `order` and the size of each one's clique to `sizes`. Stops before a clique
    larger than `limit`, or larger than `dense` once `patience` neighbours have been visited.
    `node` (n, 8) and `table` (a power of two) start at zero; `heap` (n, 2), `stale` (n,) and
    `pool` are scratch. Returns why it stopped and the number of nodes eliminated.
    """
    n = len(order)
    n_scopes = len(ptr) - 1
    n_stale = n
    n_heap = 0
    n_edges = 0
    used = 0
    work = 0
    marked = -1
    for v in range(n):
        node[v, SLOT] = -1
        node[v, STALE] = 1
        node[v, MARK] = -1
        stale[v] = v

    # Each step joins some nodes into a clique: first the scopes, then the neighbourhoods.
    for step in range(-n_scopes, n):
        if step < 0:
            members = nodes
            first = ptr[n_scopes + step]
            last = ptr[n_scopes + step + 1]
        else:
            for i in range(n_stale):
                u = stale[i]
                d = node[u, DEGREE]
                key = (min(d * (d - 1) // 2 - node[u, LINKS], _MOST_FILL) << TIE_BITS) + tie[u]
                if node[u, SLOT] < 0:
                    node[u, SLOT] = n_heap
                    n_heap += 1
                node[u, STALE] = 0
                _sift(node, heap, n_heap, node[u, SLOT], key, u)
            n_stale = 0
            v = heap[0, 1]
            fill = heap[0, 0] >> TIE_BITS
            d = node[v, DEGREE]
            if d >= limit:
                return OVER_LIMIT, step
            if d >= dense and work > patience:
                return TOO_DENSE, step
            order[step] = v
            sizes[step] = d + 1
            n_heap -= 1
            _sift(node, heap, n_heap, node[v, SLOT], heap[n_heap, 0], heap[n_heap, 1])
            _tidy(node, pool, v)
            node[v, DEGREE] = GONE
            members = pool
            first = node[v, START]
            last = node[v, START] + d
            for i in range(first, last):
                u = pool[i]
                node[u, DEGREE] -= 1
                node[u, LINKS] -= d - 1
                node[u, STALE] = 1
                stale[n_stale] = u
                n_stale += 1
            if fill == 0:
                continue

        for i in range(first, last):
            a = members[i]
            for j in range(i + 1, last):
                b = members[j]
                if node[b, MARK] == a:
                    continue
                place = _find(table, a, b)
                if table[place] != 0:
                    continue
                n_edges += 1
                if 2 * n_edges > len(table):
                    return OUT_OF_ROOM, step

                # Scan b against marks on the neighbours of a. If one of them is a hub, look the
                # other's neighbours up in the table instead.
                few, many = (a, b) if node[a, DEGREE] < node[b, DEGREE] else (b, a)
                hub = node[many, DEGREE] > 16 * node[few, DEGREE] + 32
                if not hub and marked != a:
                    _tidy(node, pool, a)
                    for at in range(node[a, START], node[a, START] + node[a, LENGTH]):
                        node[pool[at], MARK] = a
                    marked = a
                scanned = few if hub else b
                _tidy(node, pool, scanned)
                work += node[scanned, LENGTH]
                # The eliminated node was a common neighbour too, and has been subtracted.
                common = 0 if step < 0 else 1
                for at in range(node[scanned, START], node[scanned, START] + node[scanned, LENGTH]):
                    c = pool[at]
                    if table[_find(table, many, c)] != 0 if hub else node[c, MARK] == a:
                        common += 1
                        node[c, LINKS] += 1
                        if not node[c, STALE]:
                            node[c, STALE] = 1
                            stale[n_stale] = c
                            n_stale += 1

                table[place] = (a << 32) + b if a < b else (b << 32) + a
                node[b, MARK] = a
                for end in range(2):
                    u = b if end else a
                    length = node[u, LENGTH]
                    if length == node[u, ROOM]:
                        node[u, ROOM] = 2 * length + 4
                        if used + node[u, ROOM] > len(pool):
                            return OUT_OF_ROOM, step
                        for at in range(length):
                            pool[used + at] = pool[node[u, START] + at]
                        node[u, START] = used
                        used += node[u, ROOM]
                    pool[node[u, START] + length] = a + b - u
                    node[u, LENGTH] += 1
                    node[u, DEGREE] += 1
                    node[u, LINKS] += common
    return FINISHED, n


@inlined
def _count_bits(word: np.uint64) -> int:
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    word += word >> np.uint64(8)
    word += word >> np.uint64(16)
    return np.int64((word + (word >> np.uint64(32))) & np.uint64(0x7F))  # type: ignore[return-value]


@inlined
def _has(row: Words, v: int) -> bool:
    return (row[v >> 6] >> np.uint64(v & 63)) & np.uint64(1) != 0


@lean_kernel
def eliminate_dense(
    rows: Words, size: Ints, gone: Bools, limit: int, order: Ints, sizes: Ints
) -> bool:
    """Eliminate the node of least degree, again and again; False if a clique passes `limit`.

    Row v of `rows` is the bit set of v and its neighbours, `size[v]` their number, and `gone`
    starts false. All three are overwritten. `order` and `sizes` are as in `eliminate_sparse`.
    """
    n = len(order)
    for step in range(n):
        v = 0
        least = n + 1
        for u in range(n):
            if size[u] < least and not gone[u]:
                v = u
                least = size[u]
        if least > limit:
            return False
        if least == n - step:  # all that remains is one clique
            for u in range(n):
                if not gone[u]:
                    order[n - least] = u
                    sizes[n - least] = least
                    least -= 1
            break
        # A member of the last clique with no neighbour outside it adds no edge.
        fills = not (step > 0 and least < sizes[step - 1] and _has(rows[order[step - 1]], v))
        order[step] = v
        sizes[step] = least
        gone[v] = True
        clique = rows[v]
        for u in range(n):
            if _has(clique, u) and not gone[u]:
                row = rows[u]
                if fills:
                    count = 0
                    for w in range(len(row)):
                        row[w] |= clique[w]
                        count += _count_bits(row[w])
                    size[u] = count
                row[v >> 6] ^= np.uint64(1) << np.uint64(v & 63)
                size[u] -= 1
    return True
