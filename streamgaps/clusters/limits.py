"""The limit on open files, which jobs inherit from the login node, and is often 1024."""

import contextlib
import sys

_AMPLE = (1 << 17, 10240)  # the second is the most that macOS allows


def raise_file_limit() -> float:
    """Raise this process's soft limit as far as it may go and is of use. Returns it."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    for wanted in _AMPLE:
        soft, hard = (
            float("inf") if limit == resource.RLIM_INFINITY else limit
            for limit in resource.getrlimit(resource.RLIMIT_NOFILE)
        )
        if soft >= min(wanted, hard):
            break
        with contextlib.suppress(ValueError, OSError):  # the limit that stands is returned
            limits = int(min(wanted, hard)), resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, limits)
            soft = limits[0]
    return soft


def most_workers(limit: float, *, local: bool = False) -> float:
    """How many workers a driver can serve. It holds a local one's pipes and nanny as well."""
    return max(limit - 40, 0) // (13 if local else 4) if limit < float("inf") else limit
