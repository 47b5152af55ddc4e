"""Anderson acceleration of a fixed-point iteration."""

import numpy as np

_DEPTH = 10


class Anderson:
    def __init__(self, size: int) -> None:
        self._image_changes = np.empty((_DEPTH, size))
        self._residual_changes = np.empty((_DEPTH, size))
        self._count = 0
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def shift(self) -> None:
        """Notes that a constant was added to the map. What was learnt of its slope still holds."""
        self._last = None

    def forget(self) -> None:
        self._count, self._last = 0, None

    def step(self, image: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The mix of the recent images whose mixed residual is least."""
        if self._last is not None:
            change = (residual - self._last[1]).ravel()
            if norm := np.linalg.norm(change):
                self._residual_changes[self._count % _DEPTH] = change / norm
                self._image_changes[self._count % _DEPTH] = (image - self._last[0]).ravel() / norm
                self._count += 1
        self._last = image, residual
        if not self._count:
            return image
        changes = self._residual_changes[: self._count]
        mix = np.linalg.lstsq(changes @ changes.T, changes @ residual.ravel(), rcond=1e-12)[0]
        return image - (mix @ self._image_changes[: self._count]).reshape(image.shape)
