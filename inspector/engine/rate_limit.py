"""A token bucket."""


class RateLimit:
    def __init__(self, per_s: float, burst: float) -> None:
        self._per_s = per_s
        self._burst = self._tokens = burst
        self._at_s = 0.0

    def allows(self, now_s: float, cost: float = 1) -> bool:
        self._tokens = min(self._tokens + max(now_s - self._at_s, 0) * self._per_s, self._burst)
        self._at_s = now_s
        if self._tokens < cost:
            return False
        self._tokens -= cost
        return True
