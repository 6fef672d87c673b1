"""The code in the README, the docs and the docstrings runs, and so do the examples."""

import doctest
import inspect
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import sta_optimize
from sta_optimize import problems, study

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (sta_optimize, problems, study)
    for name in module.__all__
}
# A line of what each script prints.
EXAMPLES = {
    "demo.py": "cost              5885.33",
    "external_solver.py": "web    = 4",
    "fit_spectrum.py": "A line at 589.00",
    "long_run.py": "200 evaluations on record",
    "one_word_swap.py": "auto      misfit 0.002",
    "sensor_network.py": "50 sensors in 3-D, auto",
    "switching_on.py": "running: A, B, C",
    "trade_off.py": "If the yield counts ten times as much, use palladium",
    "truss.py": "auto:  50",
    "tubular_column.py": "diameter 128.3 mm, wall 4 mm",
    "tune_pipeline.py": "STASearchCV: {",
}
# These pages quote a script in "py" blocks, and go on from it in "python" blocks.
SCRIPT_OF = {"simulators.md": "external_solver.py"}
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*evaluations failed"),
    pytest.mark.filterwarnings("ignore:Sensors .* have"),
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning"),
]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.fixture(autouse=True)
def _seeded(monkeypatch):
    """Fix the runs that give no seed, as the README's does not."""
    make = np.random.default_rng
    monkeypatch.setattr(
        np.random, "default_rng", lambda seed=None: make(0 if seed is None else seed)
    )


@pytest.fixture
def run_example(monkeypatch, capsys):
    def run(name):
        monkeypatch.setattr(sys, "argv", [name, "300"])  # A budget, where one is read
        variables = runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        assert EXAMPLES[name] in capsys.readouterr().out
        return variables

    return run


def text_of(path):
    return path.read_text(encoding="utf-8")


def blocks_of(page, language="python"):
    """Return each block of code, with the output that the page claims for it.

    That is the comments after its calls of print, or a text block just below it.
    """
    pattern = rf"^```{language}\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return [
        (code, below or "".join(re.findall(r"print\(.*\)  # (.*\n)", code)))
        for code, below in re.findall(pattern, text_of(page), re.DOTALL | re.MULTILINE)
    ]


@pytest.mark.parametrize("page", [*filter(blocks_of, PAGES)], ids=lambda p: p.name)
def test_the_code_on_a_page_prints_what_the_page_says(page, run_example, capsys):
    variables = {"__name__": "__main__"}
    if page.name in SCRIPT_OF:
        variables = run_example(SCRIPT_OF[page.name])
    for code, claimed in blocks_of(page):
        exec(compile(code, f"<a block of {page.name}>", "exec"), variables)
        printed = capsys.readouterr().out
        if claimed:
            assert doctest.OutputChecker().check_output(claimed, printed, FLAGS), code


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_that_is_not_run_is_quoted_from_a_script(page):
    def without_comments(code):
        return " ".join(re.sub(r'#.*|""".*"""', "", code).split())

    for code, _ in blocks_of(page, "py"):
        script = text_of(ROOT / "examples" / SCRIPT_OF[page.name])
        assert without_comments(code) in without_comments(script)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(file), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ]


@pytest.mark.parametrize(
    "name",
    sorted({path.name for path in ROOT.glob("examples/*.py")} - {*SCRIPT_OF.values()}),
)
def test_an_example_runs(name, run_example):
    run_example(name)


def docstrings_of(public):
    """Yield the docstring of a function, or those of a class and its own members."""
    yield public.__doc__
    if inspect.isclass(public):
        for name, member in inspect.getmembers(public):
            function = member.fget if isinstance(member, property) else member
            module = getattr(function, "__module__", None) or ""
            if module.startswith("sta_optimize") and not name.startswith("_"):
                yield member.__doc__ or ""


@pytest.mark.parametrize("name", [name for name in PUBLIC if callable(PUBLIC[name])])
def test_a_function_or_class_has_an_example_that_works(name):
    assert ">>> " in PUBLIC[name].__doc__
    for docstring in docstrings_of(PUBLIC[name]):
        example = doctest.DocTestParser().get_doctest(docstring, {}, name, None, 0)
        runner = doctest.DocTestRunner(verbose=False, optionflags=FLAGS)
        assert runner.run(example).failed == 0


@pytest.mark.parametrize("name", [n for n in PUBLIC if not callable(PUBLIC[n])])
def test_a_constant_or_module_has_an_example_in_the_reference(name):
    code = "".join(code for code, _ in blocks_of(ROOT / "docs" / "api.md"))
    assert re.search(rf"\b{name.rpartition('.')[2]}\b", code)
