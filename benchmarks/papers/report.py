"""Write a script's tables to the screen, and to a Markdown file in results/."""

from pathlib import Path


class Report:
    """A result file, which is replaced only when its ``with`` block ends well."""

    def __init__(self, name, title, command):
        self.path = Path(__file__).parent / "results" / f"{name}.md"
        self.lines = []
        self._write(f"# {title}")
        self.text(
            f"From `python benchmarks/papers/{command}`. "
            "[The papers, rerun](../../../docs/papers.md) gives the verdicts."
        )

    def __enter__(self):
        return self

    def __exit__(self, kind, error, traceback):
        if error is None:
            self.path.write_text("\n".join(self.lines) + "\n")

    def heading(self, title):
        self.text(f"## {title}")

    def text(self, paragraph):
        self._write("", paragraph)

    def header(self, *cells):
        self._write("")
        self.row(*cells)
        self._write("|---" * len(cells) + "|")

    def row(self, *cells):
        self._write(f"| {' | '.join(map(str, cells))} |")

    def _write(self, *lines):
        self.lines += lines
        print(*lines, sep="\n", flush=True)
