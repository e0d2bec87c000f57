"""The tube of the closed loop: where its proof says that it is, whatever the sensors read since.

A zonotope knows the latest readings, but forgets how the state and the observer are related. So it
may prove no plan at all, even at rest. The tube forgets nothing. It is the response e without
errors, and for each row f a bound g_j(f) on what all past errors add to fξ after j more steps:

    e⁺ = Φe + B(c + Nr),    g_j⁺ = g_{j+1} + R_j·d,    d = D(|Vξ + v| + g_0(V)) + w
"""

from typing import NamedTuple

import numpy as np

from problems.arrays import Matrix, Vector
from problems.tracking.check import Start
from problems.tracking.tail import Tail


class Section(NamedTuple):
    """The tube at one step.

    Attributes:
        g: A row for each listed lag, and one that bounds all later ones.
        first, most: What the first zonotope adds to that last row, and the largest d so far.
    """

    e: Vector
    g: Matrix
    first: Vector
    most: Vector


class Tube:
    """Starts and advances the sections for one tail.

    Attributes:
        lags: How many are listed.
        later_free, later_R: What the zonotope's radius and the largest d add at any later lag.
    """

    def __init__(self, tail: Tail) -> None:
        response, self._loop = tail.response, tail.response.loop
        rows, lags = response.limits.stop, min(2 * tail.T, len(response.R))
        free = response.free[:, :rows] @ self._loop.from_state
        self._free, self._R = (
            np.ascontiguousarray(each[:lags]).reshape(lags * rows, each.shape[2])
            for each in (free, response.R[:, :rows])
        )
        self.later_free = np.maximum(
            abs(free[lags:]).max(axis=0, initial=0.0),
            (response.peak @ response.later @ abs(self._loop.from_state))[:rows],
        )
        self.later_R = response.total_from(lags)[:rows]
        self._signals, self._limits = response.signals, response.limits
        self.lags, self._of_steps = lags, np.arange(tail.T + 1).clip(max=lags)

    def section(self, e: Vector, G: Matrix) -> Section:
        """Return the section of a zonotope, with its generators G on x."""
        first = self.later_free.dot(abs(G).sum(axis=1))
        g = np.append(abs(self._free.dot(G)).sum(axis=1), first).reshape(self.lags + 1, len(first))
        return Section(e, g, first, np.zeros(self._R.shape[1]))

    def advanced(self, section: Section, added: Vector) -> Section:
        """Return the next section, after an input with this c + Nr."""
        loop, (e, g, first, most) = self._loop, section
        pair = loop.M.dot(e)
        pair[-len(added) :] += added
        d = loop.errors.bound(pair, g[0, self._signals])
        most = np.maximum(most, d)
        later = np.concatenate((g[1:].ravel() + self._R.dot(d), first + self.later_R.dot(most)))
        return Section(loop.Phi.dot(e) + loop.B.dot(added), later.reshape(g.shape), first, most)

    def start(self, section: Section) -> Start:
        """Return a section as the start of a plan. The tail's last block gets the largest g."""
        g = section.g[self._of_steps]
        g[-1] = section.g[self._of_steps[-1] :].max(axis=0)
        parts = (0 * section.e, g[:, self._signals].ravel(), g[:, self._limits].ravel())
        return Start(section.e, np.concatenate(parts))
