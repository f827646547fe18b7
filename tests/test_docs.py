"""The docs' Python blocks and the examples run, their commands parse and their links lead on."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import keras
import pytest
import typer

from harzoo_cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))  # test_tutorials.py runs them.
every_page = pytest.mark.parametrize("page", PAGES + TUTORIALS, ids=lambda page: page.name)


def blocks(page, language):
    pattern = rf"(<!-- not run[^\n]*\n)?```{language}\n(.*?)```"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL)


def runnable(page):
    return [code for skipped, code in blocks(page, "python") if not skipped]


@pytest.mark.slow
@pytest.mark.parametrize("page", [*filter(runnable, PAGES)], ids=lambda page: page.name)
def test_python_blocks_run(page, scratch):
    Path("page.py").write_text("\n".join(runnable(page)), encoding="utf-8")
    runpy.run_path("page.py", run_name="__main__")


# What each example prints, and the least that a model which has learnt reaches there.
EXAMPLES = {
    "explain_predictions.py": {r"Accuracy: (\d+)%": 90, r"sensor2: .*; (\d+)% lost without it": 30},
    "own_model_with_attention.py": {r"Accuracy on new people: ([\d.]+)%": 70},
}


@pytest.mark.slow
@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_examples_reach_their_results(example, scratch, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [example.name, "--quick"])
    keras.utils.set_random_seed(0)
    runpy.run_path(str(example), run_name="__main__")
    printed = capsys.readouterr().out
    for pattern, least in EXAMPLES[example.name].items():
        assert float(re.search(pattern, printed)[1]) >= least, printed


@every_page
def test_commands_parse(page):
    commands = typer.main.get_command(app).commands
    for _, code in blocks(page, "sh"):
        for line in re.findall(r"^harzoo (.*)", code.replace("\\\n", " "), re.MULTILINE):
            name, *arguments = shlex.split(re.split(r" [>|&]", line)[0], comments=True)
            if "--help" not in (name, *arguments):
                commands[name].make_context(name, arguments)


@every_page
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!<?https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
