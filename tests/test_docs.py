"""The manual is current, its links lead somewhere, and its walks run."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_configuration_reference_is_current():
    page = runpy.run_path(str(ROOT / "docs/write_configuration.py"))["page"]()
    assert page == (ROOT / "docs/configuration.md").read_text("utf-8"), "run docs/write_configuration.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("name", ["tutorial", "rendering", "plugins", "missions"])
def test_examples_run(name, cli, tmp_path, monkeypatch):
    """Each block in turn, as a reader would take them, but with fewer runs and frames."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    text = (ROOT / f"docs/{name}.md").read_text("utf-8")
    for before, language, code in re.findall(r"(?s)(.*?)```(\w+)\n(.*?)```", text):
        code = re.sub(r"(--runs |runs=)\d+", r"\g<1>2", re.sub(r"--count \d+", "--count 6", code))
        if saved := re.search(r"(?i)save this as `(.*?)`", before):
            Path(saved[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(code, {})
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                command, _, into = line.partition(" > ")
                result = cli(*shlex.split(command, comments=True)[1:])
                assert result.code == 0 and "failed. Run" not in result.err, f"{line}\n{result.err}"
                if into:
                    Path(into).write_text(result.out, "utf-8")
