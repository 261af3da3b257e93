import json
import pkgutil
import re
from pathlib import Path

import pytest
import typer

import xlsim
from xlsim.cli.app import app
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.results.layout import VARIABLES
from xlsim.results.plots.style import PaperFigure
from xlsim.scenario.keys import SHORT_NAMES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Running all of its scenarios takes minutes, so `make wheel-check` does that.
GALLERY = ROOT / "docs/gallery.md"
BLOCK = re.compile(r'^(<!-- not run.*\n)?```(\w+)(?: title="(.+)")?\n((?s:.*?))^```', re.MULTILINE)


def text_of(name):
    return (ROOT / f"docs/{name}.md").read_text("utf-8")


def examples(page):
    return [block for skipped, *block in BLOCK.findall(page.read_text("utf-8")) if not skipped]


def with_few_trials(line):
    """One trial shows that a command works. Counts of up to 10 stay, for examples that extend or split a run."""
    if line.startswith(("run", "sweep")) and "--trials" not in line:
        return f"{line} --trials 1"
    return re.sub(r"--trials (\d+)", lambda flag: flag[0] if int(flag[1]) <= 10 else "--trials 1", line)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page) and page != GALLERY], ids=lambda page: page.name
)
def test_the_examples_run(cli, folder, monkeypatch, page):
    if page.name != "figures.md":
        # The other pages' figures are built, but not rendered, which would be a third of their time.
        monkeypatch.setattr(PaperFigure, "savefig", lambda *_, **__: None)
    names = {"__name__": "example"}
    for language, title, code in examples(page):
        if title:
            (folder / title).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for line in re.findall(r"^xlsim ([^#\n]*)", code, re.MULTILINE):
                cli(with_few_trials(line))
    assert len(list(folder.iterdir())) > 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r'(?:\]\(|src=")([^)"#]*)#?([^)"]*)', page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([\w-]+\.md)\)", (ROOT / "README.md").read_text("utf-8"))
    assert set(listed) == {page.name for page in PAGES[1:]}


def test_the_gallery_has_every_bundled_scenario_with_its_commands_and_figure():
    entry = r'xlsim run (\S+) -o \1\.h5\nxlsim plot \1\.h5.*\n```\n\n<img src="figures/\1\.png"'
    assert sorted(re.findall(entry, text_of("gallery"))) == sorted(file.stem for file in ROOT.glob("configs/*.yaml"))


def test_the_functions_named_for_the_papers_equations_exist():
    names = re.findall(r"`((?:physics|search|estimators)\.[\w.]+)`", text_of("estimators"))
    assert len(names) > 10
    assert all(callable(pkgutil.resolve_name(f"xlsim.{name}")) for name in names)


def test_the_documented_defaults_are_the_defaults(folder):
    (code,) = (code for _, title, code in examples(ROOT / "docs/scenarios.md") if title == "defaults.yaml")
    (folder / "s.yaml").write_text(code, "utf-8")
    assert xlsim.load_scenario("s.yaml") == xlsim.Scenario()


def test_every_scenario_key_is_documented():
    def keys(settings):
        return [
            key for name, value in settings.items() for key in [name, *(keys(value) if type(value) is dict else ())]
        ]

    text = text_of("scenarios") + text_of("own-data")
    assert [key for key in keys(xlsim.Scenario().as_dict()) if not re.search(rf"\b{key}:|`{key}`", text)] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("python", set(xlsim.__all__) - {"__version__"}),
        ("results-files", VARIABLES),
        ("choosing", BUILT_IN),
        ("scenarios", SHORT_NAMES),
        ("commands", typer.main.get_command(app).commands),
    ],
)
def test_a_reference_page_leaves_out_no_name(page, names):
    assert names
    assert [name for name in names if not re.search(rf"`{name}[`( ]", text_of(page))] == []


def test_the_published_schema_has_every_key_and_option(cli):
    def keys(node):
        if isinstance(node, list):
            return [key for item in node for key in keys(item)]
        return [*node.get("properties", ()), *keys(list(node.values()))] if isinstance(node, dict) else []

    published = json.loads((ROOT / "docs/scenario.schema.json").read_text())
    assert sorted(keys(published)) == sorted(keys(json.loads(cli("schema"))))
