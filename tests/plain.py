"""Slow, plain Spinal codes, written from docs/internals/symbols.md with Python integers."""

import collections
import math

import numpy as np

WORD = 2**32
GOLDEN = 0x9E3779B9


def mix(x):
    x %= WORD
    x = (x ^ x >> 16) * 0x7FEB352D % WORD
    x = (x ^ x >> 15) * 0x846CA68B % WORD
    return x ^ x >> 16


def rotate(x, by):
    return (x << by | x >> 32 - by) % WORD


def one_at_a_time(s, m):
    s ^= 3321836253
    for i in range(4):
        s = (s + (m >> 8 * i)) * 1025 % WORD
        s ^= s >> 6
    s = s * 9 % WORD
    return (s ^ s >> 11) * 32769 % WORD


def lookup3(s, m):
    start = (0xDEADBEEF + s) % WORD
    state = [start, (start + m) % WORD, start]
    for step, by in enumerate([14, 11, 25, 16, 4, 14, 24]):
        target, source = (step + 2) % 3, state[(step + 1) % 3]
        state[target] = ((state[target] ^ source) - rotate(source, by)) % WORD
    return state[2]


class Code:
    def __init__(self, code):
        self.code = code
        high, low = divmod(code.key, WORD)
        self.keys = [mix(mix(low + (i + 1) * GOLDEN) + high) for i in range(17 + 2 * code.k)]
        self.mask = mix(low ^ mix(high))
        self.jenkins = {"one_at_a_time": one_at_a_time, "lookup3": lookup3}.get(code.hash)

    def universal(self, at, s):
        a_low, b_low, a_high, b_high = self.keys[at : at + 4]
        return ((a_high * WORD + a_low) * s + b_high * WORD + b_low) // WORD % WORD

    def step(self, s, m):
        k, v = self.code.k, self.code.v
        if self.jenkins:
            return self.jenkins(s ^ self.mask, m) % 2**v
        halves, out = (s % WORD, s // WORD), 0
        for half in range(1 + (v > 32)):
            at = 1 + half * (8 + k)
            t = self.universal(at, halves[0])
            if v > 32:
                t ^= self.universal(at + 4 + k, halves[1])
            for j in range(k):
                if m >> j & 1:
                    t ^= (self.keys[at + 4 + j] + (2 * j + 1) * halves[half]) % WORD
            out += mix(t) * WORD**half
        return out % 2**v

    def word(self, s, j):
        if j == 0 and self.code.v >= 32:
            return s % WORD
        if self.jenkins:
            return self.jenkins(s ^ self.mask, (3610617884 + (j - 1) * 3243335647) % WORD)
        word = mix(s % WORD ^ (self.keys[0] + j * GOLDEN) % WORD)
        return mix(word + s // WORD) if self.code.v > 32 else word

    def symbol(self, s, index):
        c = self.code.c
        shifts = {"lookup3": [16, 0], "one_at_a_time": [0]}.get(self.code.hash)
        shifts = shifts or range(0, 33 - c, c)
        j, place = divmod(index, len(shifts))
        return (self.word(s, j) >> shifts[place]) % 2**c

    def spine(self, bits):
        values = [0]
        for segment in np.reshape(bits, (-1, self.code.k)).tolist():
            values.append(self.step(values[-1], sum(b << i for i, b in enumerate(segment))))
        return values[1:]

    def indices(self, bits, symbols):
        spine, sent, out = self.spine(bits), collections.Counter(), []
        for segment in self.code.order(symbols=symbols).tolist():
            out.append(self.symbol(spine[segment], sent[segment]))
            sent[segment] += 1
        return out

    def nodes(self, y, h, hamming):
        """A function from a node (cost, message, spine, level) to its children."""
        order = self.code.order(symbols=len(y))
        h = np.ones(len(y)) if h is None else h
        times = [np.flatnonzero(order == level) for level in range(self.code.segments)]

        def children(node):
            cost, message, spine, level = node
            for m in range(2**self.code.k):
                s = self.step(spine, m)
                sent = [(t, self.symbol(s, i)) for i, t in enumerate(times[level])]
                if hamming:
                    branch = sum((int(y[t]) ^ x).bit_count() for t, x in sent)
                else:
                    branch = sum(abs(y[t] - h[t] * self.code.points[x]) ** 2 for t, x in sent)
                yield cost + branch, message + (m << level * self.code.k), s, level + 1

        return children

    def beam(self, y, h=None, width=math.inf, depth=1, hamming=False):
        """The last level's (cost, message) pairs, best first. An endless width is ML."""
        children, beam = self.nodes(y, h, hamming), [(0, 0, 0, 0)]
        for level in range(1, self.code.segments + 1):
            beam = sorted(child for node in beam for child in children(node))
            if depth <= level < self.code.segments and width < math.inf:
                root, best = 2 ** (self.code.k * (level - depth + 1)), {}
                for cost, message, *_ in beam:
                    best.setdefault(message % root, cost)
                kept = set(sorted(best, key=lambda r: (best[r], r))[:width])
                beam = [node for node in beam if node[1] % root in kept]
        return [node[:2] for node in beam]

    def ml(self, y, h=None, hamming=False):
        return self.beam(y, h, hamming=hamming)[0][1]


def number(bits):
    return sum(int(bit) << i for i, bit in enumerate(bits))


def bound(code, symbols, pairwise, collisions=False):
    """The paper's bound from `pairwise(l)`, the chance that a path of l fresh symbols wins."""
    order, last = code.order(symbols=symbols), code.segments
    after = [int((order >= a).sum()) for a in range(last)]
    success = 1
    for a in range(last):
        paths = 2 ** (code.k * (last - 1 - a)) * pairwise(after[a])
        for b in range(a, last if collisions else a):
            paths += 2.0 ** (code.k * (b - a) - code.v) * pairwise(after[a] - after[b])
        success *= 1 - min(1, (2**code.k - 1) * paths)
    return 1 - success
