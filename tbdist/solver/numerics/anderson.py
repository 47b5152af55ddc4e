"""Anderson acceleration of a fixed-point iteration v ← F(v)."""

import numpy as np

_DEPTH = 10
"""How many earlier steps are kept."""


class Anderson:
    """Combines the last few images F(v) into a better next guess. It is not sure to converge."""

    def __init__(self, size: int) -> None:
        self._image_changes = np.empty((_DEPTH, size))
        self._residual_changes = np.empty((_DEPTH, size))
        self._count = 0
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def note_shift(self) -> None:
        """Notes that a constant was added to F. What was learnt of its slope still holds."""
        self._last = None

    def restart(self) -> None:
        """Forgets every earlier step."""
        self._count = 0
        self._last = None

    def step(self, image: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Returns the combination of the recent images whose combined residual is least, in the 2-norm."""
        if self._last is not None:
            last_image, last_residual = self._last
            change = (residual - last_residual).ravel()
            norm = np.linalg.norm(change)
            if norm:
                self._residual_changes[self._count % _DEPTH] = change / norm
                self._image_changes[self._count % _DEPTH] = (image - last_image).ravel() / norm
                self._count += 1
        self._last = (image, residual)
        if not self._count:
            return image
        changes = self._residual_changes[: self._count]
        coefficients = np.linalg.lstsq(changes @ changes.T, changes @ residual.ravel(), rcond=1e-12)[0]
        return image - (coefficients @ self._image_changes[: self._count]).reshape(image.shape)
