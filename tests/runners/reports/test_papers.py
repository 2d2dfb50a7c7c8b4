"""Fragments of LaTeX and the paragraph of method, through pdflatex and BibTeX."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from drawn_runs import heuristic_study, mip_study, runs_of

import shopbound as sb
from shopbound.runners.reports import references
from shopbound.runners.reports.latex import Latex
from shopbound.runners.reports.table import Column, Table
from support import AWKWARD_NAMES, TINY

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
METHODS = ["auto", "sa-random:cooling=0.8:nt=3", "manne:warm_start=none", *AWKWARD_NAMES[:3]]


def large_study():
    """80 instances × 6 methods, with some failures."""
    random = np.random.default_rng(0)
    runs = []
    for number in range(80):
        name = f"ta{number + 1:02}" if number else "a_rather_long_name_of_a_file_from_the_plant_2027_week_11"
        best = 1000 * (1 + number**2)
        for method in METHODS:
            run = {"instance": name, "size": f"{10 + number // 10 * 10}x20", "method": method}
            run |= {"seconds": 30 * random.random(), "best_bound": best - 3, "best_value": best}
            if random.random() < 0.03:
                run |= {"value": None, "error": "its process died (signal SIGKILL, perhaps for lack of memory) " * 2}
            else:
                run |= {"value": best + int(random.integers(99)) / (1 + number % 2), "bound": best - 7}
            runs.append(run)
    return runs_of(*runs)


def compiled(body, options=""):
    preamble = rf"\documentclass[{options}]{{article}}\usepackage{{booktabs,graphicx}}"
    Path("paper.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    steps = [["pdflatex", "-halt-on-error", "paper"]] * 3
    steps[1:1] = [["bibtex", "paper"]] * ("bibliography" in body)
    for step in steps:
        run = subprocess.run(step, capture_output=True, stdin=subprocess.DEVNULL, text=True, errors="replace")
        assert run.returncode == 0 and "Warning--" not in run.stdout, run.stdout[-900:]
    assert not re.findall(r"Overfull.*|.*too large.*|.*undefined.*|.*multiply.*", run.stdout)
    return Path("paper.aux").read_text()


@pytest.mark.slow
@needs_latex
@pytest.mark.parametrize("options", ["", "12pt", "twocolumn"])
def test_a_large_report_fits_a_plain_article(options):
    large_study().report("report.tex", caption="50% of a_b", label="tab:ours")
    labels = compiled(r"See Table~\ref{tab:ours:best-values}. \input{report}", options)
    assert re.findall(r"newlabel\{tab:ours:.*?\}\{\{(\d+)", labels) and r"50\% of a\_b: summary" in labels
    assert sorted(re.findall(r"newlabel\{tab:ours:.*?\}\{\{(\d+)", labels)) == list("123456")


@pytest.mark.slow
@needs_latex
@pytest.mark.parametrize("options", ["", "twocolumn"])
def test_tables_and_figures_fit_and_keep_their_order(options):
    heuristics = heuristic_study()
    mips = mip_study()
    narrow = heuristics.table("paper", rows="size", columns=["deviation"])
    tables = [narrow, mips.table("paper"), narrow, heuristics.table("instances"), heuristics.table("values"), narrow]
    pieces = [table.to_latex(caption=Latex(r"$C_{\max}$"), label=f"t{k}") for k, table in enumerate(tables)]
    floats = [re.findall(r"\\begin\{(table\*?)\}", piece) for piece in pieces]
    assert floats[0] == floats[4] == ["table"]
    assert len(floats[3]) > 1 and set(floats[1] + floats[3]) == {"table*"}
    for width in ("column", "page"):
        pieces.append(heuristics.figure("ranks", f"{width}.pdf", width=width).to_latex(f"{width}.pdf"))
    labels = re.findall(r"newlabel\{t(\d)\}\{\{(\d+)\}\{(\d+)", compiled("Text.\n\n".join(pieces), options))
    numbers = [(int(number), int(page)) for _, number, page in sorted(labels)]
    assert [number for number, _ in numbers] == [1, 2, 3, 4, 5, 6]
    assert numbers == sorted(numbers, key=lambda pair: pair[1])


def test_a_long_table_loses_no_row():
    table = Table("T", [Column("row", [f"r{k}" for k in range(200)]), Column("n", range(200), "d")], total_rows=1)
    latex = table.to_latex(label="tab:t")
    assert re.findall(r"^r\d+ & (\d+)", latex, re.MULTILINE) == [str(k) for k in range(200)]
    assert latex.count(r"\label") == 1 and "\\midrule\nr199" in latex


@pytest.mark.slow
def test_the_flags_for_a_paper(cli):
    sb.compare([TINY, "ta01"], ["spt", "mwkr", "edd"], store="runs.db")
    layout = ["--table", "paper", "--rows", "size", "--methods", "mwkr=$a$,spt", "--latex-columns", "value=$C$"]
    figures = ["--box-plot", "b.svg", "--measure", "seconds", "--ranks", "r.pdf", "--width", "page"]
    code, output, _ = cli("report", "runs.db", "-o", "t.tex", "--latex-caption", "$x_1$", *layout, *figures)
    assert code == 0 and "b.svg: Box plots of seconds" in output
    latex = Path("t.tex").read_text()
    assert r"\caption{$x_1$}" in latex and "{$C$}" in latex and r"\$a\$" in latex and "edd" not in latex
    assert 'width="464.4pt"' in Path("b.svg").read_text()
    assert "Name that table" in cli("report", "runs.db", "--rows", "size")[2]
    assert "no run has solved" in cli("report", "runs.db", "--time-profile", "p.pdf")[2]


def test_decimals_are_aligned_and_no_cell_is_lost():
    numbers = Column("mean", [1.5, -20, 3.25, None], "value", [True, False, False, False], [False, False, True, False])
    text = Table("T", [Column("name", list("abcd")), numbers], ["A note."]).to_latex(label="tab:t")
    cells = [r"\textbf{1.5}\phantom{0}", r"$-$20\phantom{.00}", r"3.25\rlap{$^\dagger$}", "--"]
    assert re.findall(r"^[a-d] & (.*) \\\\$", text, re.MULTILINE) == cells
    assert r"\caption{T}\label{tab:t}" in text and "A note." in text
    wide = Table("W", [Column("name", ["row"]), *(Column(f"c{k}", [10**6 + k], "d") for k in range(30))])
    rows = re.findall(r"^row & (.*) \\\\$", wide.to_latex(caption="W"), re.MULTILINE)
    assert len(rows) > 1 and " & ".join(rows).split(" & ") == [str(10**6 + k) for k in range(30)]


def test_the_commands(cli):
    sb.compare([TINY, "ta01"], ["spt", "mwkr"], seeds=3, time_limit=5, store="runs.db")
    assert cli("report", "runs.db", "--table", "values", "-o", "t.tex", "-o", "t.md", "--label", "tab:v")[0] == 0
    assert r"\label{tab:v}" in Path("t.tex").read_text() and "documentclass" not in Path("t.tex").read_text()
    assert "for a .tex file" in cli("report", "runs.db", "-o", "t.md", "--fragment")[2]
    assert "a label may have" in cli("report", "runs.db", "-o", "t.tex", "--label", "a}b")[2]
    Path("r.json").write_text(
        sb.solve("tfs001", "iterated-greedy", iterations=9, seed=7, parameters={"removed": 3}).to_json()
    )
    code, output, _ = cli("cite", "runs.db", "r.json")
    told = ["13 runs", sb.__version__, "5 s on 1 core, with the seeds 0 to 2", "(removed=3)", "9 iterations", "seed 7"]
    assert code == 0 and [part for part in told if part not in output] == []
    assert set(re.findall(r"^@\w+\{(\w+)", output, re.MULTILINE)) - {"scheduleopt"} == {
        "shopbound",
        "wang2023",
        "ruiz2007",
        "taillard1993",
    }
    assert cli("cite", "t.md")[0] == 2


@pytest.mark.slow
@needs_latex
def test_the_paragraph_and_every_entry_compile(cli):
    Path("r.json").write_text(sb.solve(sb.Shop(TINY.jobs, name="a_b&c")).to_json())
    assert cli("cite", "r.json", "-o", "method.tex", "-o", "used.bib")[0] == 0
    Path("all.bib").write_text("\n".join(references.entries().values()))
    compiled(r"\sloppy\input{method}\bibliographystyle{plain}\bibliography{used}")
    Path("paper.aux").unlink()
    assert compiled(r"\sloppy\nocite{*}\bibliographystyle{plain}\bibliography{all}").count("bibcite") == len(
        references.entries()
    )


def test_every_key_has_its_entry():
    tables = [table for name, table in vars(references).items() if name.startswith("_BY_")]
    keys = {
        key
        for table in [*tables, references._SETS, references._COLLECTIONS]
        for one in table.values()
        for key in one.split()
    }
    keys |= {"shopbound", "hart2011", "huangfu2018", "mcmurchie1995", "grimes2015", "ku2016"}
    only_in_the_manual = {"achterberg2007", "berthold2013", "demsar2006", "haimes1971", "zitzler1999"}
    only_in_the_manual |= {"barahona2000", "constantino2022", "debels2007", "martin1996", "tanaka2009"}
    only_in_the_manual |= {"waldspurger1995", "klamroth2015"}
    assert keys | only_in_the_manual == set(references.entries())
    assert references.of_the_instance("la01_vdata")[0] == "hurink1994" and references.of_the_instance("la1000") == []
