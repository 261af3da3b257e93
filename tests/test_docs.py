import json
import pkgutil
import re
from pathlib import Path

import pytest

import xlsim
from xlsim.results.layout import VARIABLES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^(<!-- not run.*\n)?```(\w+)(?: title="(.+)")?\n((?s:.*?))^```', re.MULTILINE)


def examples(page):
    return [block for skipped, *block in BLOCK.findall(page.read_text("utf-8")) if not skipped]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(cli, folder, page):
    names = {"__name__": "example"}
    for language, title, code in examples(page):
        if title:
            (folder / title).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for line in re.findall(r"^xlsim ([^#\n]*)", code, re.MULTILINE):
                cli(line + " --trials 2" * (line.startswith(("run", "sweep")) and "--trials" not in line))
    assert len(list(folder.iterdir())) > 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r'(?:\]\(|src=")([^)"#]*)#?([^)"]*)', page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_functions_named_for_the_papers_equations_exist():
    names = re.findall(r"`((?:physics|search|estimators)\.[\w.]+)`", (ROOT / "docs/estimators.md").read_text("utf-8"))
    assert len(names) > 10
    assert all(callable(pkgutil.resolve_name(f"xlsim.{name}")) for name in names)


def test_the_documented_defaults_are_the_defaults(folder):
    (folder / "s.yaml").write_text(examples(ROOT / "docs/scenarios.md")[0][2], "utf-8")
    assert xlsim.load_scenario("s.yaml") == xlsim.Scenario()


@pytest.mark.parametrize(("page", "names"), [("python", xlsim.__all__), ("results-files", VARIABLES)])
def test_every_public_name_and_variable_is_documented(page, names):
    text = (ROOT / f"docs/{page}.md").read_text("utf-8")
    assert [name for name in names if f"`{name}" not in text] == ["__version__"] * (page == "python")


def test_the_published_schema_has_every_key_and_option(cli):
    def keys(node):
        if isinstance(node, list):
            return [key for item in node for key in keys(item)]
        return [*node.get("properties", ()), *keys(list(node.values()))] if isinstance(node, dict) else []

    published = json.loads((ROOT / "docs/scenario.schema.json").read_text())
    assert sorted(keys(published)) == sorted(keys(json.loads(cli("schema"))))
