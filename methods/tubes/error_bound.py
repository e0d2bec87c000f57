"""The most that the error δ of one step can add along the rows V of a section, at a point ξ.

    max V_i δ = max_j (image_ij·ξ) + Σ_k gain_ik |signal_k·ξ| + noise_i

Every form here is exact. A model corner Δ_j gives the images V_iΔ_j. A box Δ = Σ θ_q E_q needs no
corners: it gives the signals V_iE_q, and parallel ones share an absolute value.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from methods.convex.pieces import up_to_sign
from methods.result import Size
from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.linalg import box_corners
from problems.models.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class ErrorBound:
    """One way to write that maximum.

    Attributes:
        images: For each facet i, its rows image_ij.
    """

    images: list[Matrix]
    gain: Matrix
    signals: Matrix
    noise: Vector

    @classmethod
    def vertex(cls, uncertainty: Uncertainty, V: Matrix) -> "ErrorBound":
        """Return the published form, with an image for every model corner."""
        rest, images = uncertainty.unlisted, (V @ uncertainty.corners()).swapaxes(0, 1)
        return cls(list(images), rest.gain(V), rest.V, rest.noise(V))

    @staticmethod
    def vertex_size(uncertainty: Uncertainty, V: Matrix) -> Size:
        """Count that form, whose corners may be too many to list."""
        signals = len(uncertainty.unlisted.V)
        return Size(signals, len(V) * uncertainty.n_corners + 2 * signals)

    @classmethod
    def compact(cls, uncertainty: Uncertainty, V: Matrix) -> "ErrorBound":
        """Return the form with the fewest rows."""
        rest = uncertainty.rest.pruned
        images = [np.unique(f @ uncertainty.vertices, axis=0) for f in V]
        forms = [cls(images, rest.gain(V), rest.V, rest.noise(V))]
        if uncertainty.vertices.any() and uncertainty.generators is not None:
            forms.append(forms[0]._by_signals(V @ uncertainty.generators))
        return min(forms, key=lambda form: form.size.constraints)

    @property
    def size(self) -> Size:
        """For each point."""
        return Size(len(self.signals), len(self.facet) + 2 * len(self.signals))

    @cached_property
    def facet(self) -> Matrix:
        """The facet of each row of the stacked images."""
        return np.repeat(np.arange(len(self.images)), list(map(len, self.images)))

    def within(self, pairs: cp.Expression, room: cp.Expression) -> cp.Constraint:
        """Keep the error at each column ξ of `pairs` within that column of `room`."""
        room = room - np.outer(self.noise, np.ones(pairs.shape[1]))
        if len(self.signals):
            room -= sp.csr_array(self.gain) @ cp.abs(sp.csr_array(self.signals) @ pairs)
        return sp.csr_array(np.vstack(self.images)) @ pairs <= room[self.facet]

    @property
    def n_linear(self) -> int:
        """The number of images of `linear`."""
        signs = (2 ** int(np.count_nonzero(gain)) for gain in self.gain)
        return sum(len(own) * count for own, count in zip(self.images, signs, strict=True))

    def linear(self) -> "ErrorBound":
        """Return the form without signals, which has an image for each choice of their signs."""
        images = [
            (own[:, None] + box_corners(gain) @ self.signals).reshape(-1, own.shape[1])
            for own, gain in zip(self.images, self.gain, strict=True)
        ]
        return replace(self, images=images, gain=self.gain[:, :0], signals=self.signals[:0])

    def _by_signals(self, terms: Matrix) -> "ErrorBound":
        """Replace the images by the terms VE_q of a box, shape (p, facets, n + m)."""
        lengths = np.linalg.norm(terms, axis=2)
        q, i = np.nonzero(lengths > tolerances.ROUNDING * lengths.max(axis=1, keepdims=True))
        signals, which = up_to_sign(terms[q, i] / lengths[q, i, None])
        gain = sp.coo_array((lengths[q, i], (i, which)), (len(self.images), len(signals)))
        return ErrorBound(
            [0 * own[:1] for own in self.images],
            np.hstack([self.gain, gain.toarray()]),
            np.vstack([self.signals, signals]),
            self.noise,
        )
