"""Private: the algorithms, each a plain function of a running search."""

from . import auto, surrogate
from .papers._efficient import esta, exsta
from .papers._elephants import eho, srgs_eho
from .papers._hybrids import nm_sta, nmqi_sta, qi_sta
from .papers._sparrows import ihssa, ssa
from .papers._standard import dynsta, posta, sta

__all__: list[str] = []

ALGORITHMS = {
    algorithm.name: algorithm
    for algorithm in (
        auto.auto,
        sta,
        dynsta,
        posta,
        nm_sta,
        qi_sta,
        nmqi_sta,
        esta,
        exsta,
        ssa,
        ihssa,
        eho,
        srgs_eho,
        surrogate.surrogate,
    )
}
