"""Draw docs/pareto.png, the front that the page on several objectives finds."""

from pathlib import Path

from sta_optimize import pareto, problems

beam = problems.i_beam_tradeoff()
front = pareto(
    beam.fun,
    bounds=beam.bounds,
    constraints=beam.constraints,
    fun_name=["area", "deflection"],
    maxfev=150,
    rng=0,
)
figure = front.plot().figure
figure.set_size_inches(6, 3.4)
figure.savefig(Path(__file__).parent.parent / "docs" / "pareto.png", dpi=110)
