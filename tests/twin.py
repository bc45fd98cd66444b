"""A slow, plain twin of the stochastic kernel: one replicate, one compartment, one draw at a time.

It shares with the kernel only the model's definition and the order of each compartment's exits.
"""

from math import exp, floor, lgamma, log, sqrt

import numpy as np
from scipy import stats

from stochtb.engine.program.lowering import sources_of
from stochtb.model.expressions.graph import Node, evaluate

INVERT_BELOW, FEW = 60, 25


def philox(counter, key):
    (a, b, c, d), (k0, k1) = counter, key
    for _ in range(10):
        (high0, low0), (high1, low1) = divmod(0xD2511F53 * a, 2**32), divmod(0xCD9E8D57 * c, 2**32)
        a, b, c, d = high1 ^ b ^ k0, low1, high0 ^ d ^ k1, low0
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return a, b, c, d


class Stream:
    def __init__(self, seed, replicate):
        self.key = np.random.SeedSequence(seed).generate_state(2).tolist()
        self.replicate, self.step = replicate, 0

    def block(self, source, use, slot=0):
        address = source << 18 | use << 7 | slot
        return philox((self.step % 2**32, self.replicate, address, 0), self.key)

    def uniform(self, source, use, slot=0, half=0):
        high, low = self.block(source, use, slot)[2 * half : 2 * half + 2]
        return ((high << 20 | low >> 12) + 0.5) / 2**52

    def word(self, source):
        return self.block(source - source % 4, 1)[source % 4]

    def to_invert(self, source, use):
        """A uniform with all its bits. The kernel seldom looks past the first 16."""
        digit = (self.block(source, use)[2] if use else self.word(source)) >> 16
        return (digit + self.uniform(source, use)) / 2**16

    def binomial(self, n, p, source, use):
        if p > 0.5:
            return n - self.binomial(n, 1 - p, source, use)
        if n * p == 0:
            return 0
        if n * p < INVERT_BELOW:
            return int(stats.binom.ppf(self.to_invert(source, use), n, p))

        def log_mass(k):
            return k * log(p / (1 - p)) - lgamma(k + 1) - lgamma(n - k + 1) if k <= n else -np.inf

        return self.reject(n * p, p, floor((n + 1) * p), log_mass, source, use)

    def poisson(self, mean, source):
        if mean < INVERT_BELOW:
            return int(stats.poisson.ppf(self.to_invert(source, 0), mean)) if mean else 0
        return self.reject(mean, 0, floor(mean), lambda k: k * log(mean) - lgamma(k + 1), source, 0)

    def reject(self, mean, p, mode, log_mass, source, use):
        """BTRS as Hörmann gives it, with no squeeze and no rough test."""
        spread = sqrt(mean * (1 - p))
        b = 1.15 + 2.53 * spread
        a, alpha = -0.0873 + 0.0248 * b + 0.01 * p, (2.83 + 5.1 / b) * spread
        for attempt in range(64):
            slot, half = 1 + attempt // 2, attempt % 2
            u = self.uniform(source, use, slot, half)
            digit = self.block(source, use, slot)[2 * half + 1] % 2**12
            v = (digit + self.uniform(source, use, 64 + attempt)) / 2**12
            edge = 0.5 - abs(u - 0.5)
            k = floor((2 * a / edge + b) * (u - 0.5) + mean + 0.5)
            if k >= 0 and log(v * alpha / (a / edge**2 + b)) <= log_mass(k) - log_mass(mode):
                return k
        raise AssertionError("every attempt was rejected")

    def noise(self, number, sd, dt):
        """Cheng's algorithm GB as he gives it, without the squeeze."""
        if not sd:
            return 1.0
        source, use, shape = 2**14 - 1, 1 + number, dt / sd**2
        alpha = shape + (shape < 1)
        shrink = self.uniform(source, use) ** (1 / shape) if shape < 1 else 1
        a = 1 / sqrt(2 * alpha - 1)
        for slot in range(1, 128):
            u1, u2 = (self.uniform(source, use, slot, half) for half in (0, 1))
            v = a * log(u1 / (1 - u1))
            x = alpha * exp(v)
            if alpha - log(4) + (alpha + 1 / a) * v - x >= log(u1 * u1 * u2):
                return x * shrink / shape
        raise AssertionError("every attempt was rejected")

    def pick(self, source, person):
        """A uniform with all its 52 bits. The kernel seldom looks past the first 14."""
        slot, place = divmod(person - 1, 8)
        word = self.block(source, 2, slot)[place // 2] if person else self.word(source)
        digit = (word if place % 2 else word >> 16) % 2**14
        return (digit + (floor(self.uniform(source, 3, person) * 2**38) + 0.5) / 2**38) / 2**14

    def split(self, leavers, rates, source):
        later = [*np.cumsum(rates[::-1])[::-1], 0.0]
        moved, first = [0] * len(rates), 0
        while leavers > FEW:
            passing = self.binomial(leavers, later[first + 1] / later[first], source, 16 + first)
            moved[first], leavers, first = leavers - passing, passing, first + 1
        for person in range(leavers):
            point = self.pick(source, person) * later[first]
            moved[sum(point < rate for rate in later[1:])] += 1
        return moved


def run(model, state, values, seed, replicate, start, steps, dt, rule):
    """The state at the start and after each step. `state` may be fractional."""
    definition, stream = model._definition(), Stream(seed, replicate)
    values = [values.get(x, values.get(p.follows, p.value)) for x, p in model.parameters.items()]
    first = stream.step = round(start / dt)
    fractions = np.cumsum(np.asarray(state) % 1)
    extra = np.diff(np.ceil(fractions - stream.uniform(2**14 - 1, 0)), prepend=0)
    path = [(np.floor(state) + extra).astype(np.int64)]

    nodes = [Node("drawn", x.a, x.b) if x.op == "noise" else x for x in definition.nodes]
    firings = [(t, x, i) for x, own in definition.pulses.items() for i, t in enumerate(own)]
    pulsed = [arrow for arrow in definition.arrows if arrow.flow in definition.pulses]

    def leaf(node):
        if node.op == "drawn":
            (sd,) = evaluate(nodes, [node.a], leaf)
            return stream.noise(int(nodes[node.b].value), sd, dt)
        if node.op in ("state", "population"):
            return float(now[node.a] if node.op == "state" else now.sum())
        if node.op in ("time", "clock"):
            return time + 1e-9 * (node.op == "clock")
        value = values[node.a] if node.op == "parameter" else definition.schedules[node.a]
        return value(time + 1e-9 * (value.between == "step")) if callable(value) else value

    def fire(name):
        after, left, open_share = np.append(now, 0), now.copy(), np.ones(len(now))
        for i, (flow, _, source, target, share) in enumerate(pulsed):
            if flow == name and now[source]:
                (share,) = evaluate(nodes, [share], leaf)
                use = 2047 - sum(earlier.source == source for earlier in pulsed[:i])
                moved = stream.binomial(int(left[source]), share / open_share[source], source, use)
                left[source] -= moved
                open_share[source] -= share
                after[source] -= moved
                after[target] += moved
        return after[:-1]

    for step in range(first, first + steps):
        now = path[-1]
        for time, name, stream.step in sorted(firings, key=lambda firing: firing[0]):
            if floor(time / dt + 1e-9) == step:
                now = fire(name)
        time, stream.step = step * dt, step
        rates = evaluate(nodes, [arrow.rate for arrow in definition.arrows], leaf)
        after = np.append(now, 0)  # The last place, -1, is the world outside.
        for address, (cell, arrows, counted) in enumerate(sources_of(definition)):
            own = [float(rates[arrow]) for arrow in arrows]
            if counted and cell == -1:
                after[definition.arrows[arrows[0]].target] += stream.poisson(own[0] * dt, address)
            elif not counted and arrows and now[cell]:
                chance = sum(own) * dt if rule == "linear" else -np.expm1(-sum(own) * dt)
                leavers = stream.binomial(int(now[cell]), chance, address, 0)
                after[cell] -= leavers
                for arrow, moved in zip(arrows, stream.split(leavers, own, address), strict=True):
                    after[definition.arrows[arrow].target] += moved
        path.append(after[:-1])
    return np.array(path)
