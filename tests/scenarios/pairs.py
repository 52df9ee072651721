"""Parameters that are combined with each other."""

import pytest


def pairs(longer, shorter):
    """Every pair. A few of them cover each value, and the others run only under SLOW=1."""
    return [pytest.param(one, *(other if isinstance(other, tuple) else [other]),
                         marks=[] if i % len(shorter) == j else [pytest.mark.slow])
            for i, one in enumerate(longer) for j, other in enumerate(shorter)]
